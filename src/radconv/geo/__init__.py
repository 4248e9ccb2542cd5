"""Attitude, gate locations and Doppler correction, as functions of arrays in degrees."""

"""Attitude, gate locations and Doppler correction, as functions of arrays. Angles are in degrees."""

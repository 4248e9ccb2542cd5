"""Attitude, gate locations and Doppler correction. Angles are in degrees."""

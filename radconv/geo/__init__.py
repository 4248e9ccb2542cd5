"""Functions of arrays: attitude, gate locations, the gate that covers a place, and Doppler."""

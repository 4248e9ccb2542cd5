"""Read ODIM_H5. `reader` makes the volume, with angles from `rays` and times from `clock`."""

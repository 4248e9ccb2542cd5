"""Fit a volume's names, types, units and grid to the model, or to a format that is written."""

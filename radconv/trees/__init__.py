"""Volumes as xarray's DataTrees, and back."""

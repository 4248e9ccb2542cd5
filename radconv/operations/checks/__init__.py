"""The checks and repairs that run on every volume that is read. `normalise` runs them in order."""

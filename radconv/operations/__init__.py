"""Steps from a volume to a volume, and the comparison of two. All but `merge` work in place."""

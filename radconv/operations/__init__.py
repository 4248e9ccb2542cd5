"""Steps from a volume to a volume. All but `edits.merge` work in place.

`checks` has the checks and repairs that run on every volume that is read. `edits` has the changes
that a user asks for. `fitting` has the tools with which readers and writers fit a volume to a
format. `diff` compares two volumes.
"""

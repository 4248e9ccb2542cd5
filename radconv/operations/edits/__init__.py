"""The changes that a user asks for. `undo` records them, so that a source can be restored."""

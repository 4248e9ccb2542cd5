"""What is in each file of an archive, and the questions that are asked of that.

`describing` turns a volume into a `layout` and the times of its sweeps. `volumes` says which files
hold one volume, `query` chooses among them, and `gaps` finds where a radar is silent.
Nothing here does any I/O. The name `radconv.catalogue` is taken by the public function.
"""

__all__ = ["describing", "gaps", "layout", "query", "volumes"]

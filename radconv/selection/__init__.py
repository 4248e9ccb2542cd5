"""The one rule for what a user's words select. Every command and function asks this package.

`sites` says which names mean a site, and `radars` which files are of one radar. `angles` says which
sweeps an angle means, and `fields` which fields a name means. `split_cuts` finds the halves of a
split cut. `choice` has the wanted part of a file, as a reader gets it. Nothing here does any I/O.
"""

__all__ = ["angles", "choice", "fields", "radars", "sites", "split_cuts"]

"""Find the sources of an archive: local files, members of bundles, and remote objects.

`discovery` walks what a `search` names and yields the `files`; `filters` choose among them.
`bundles` lists members; `extraction` and `downloads` bring a member or a remote object to a
local file.
"""

__all__ = ["bundles", "discovery", "downloads", "extraction", "files", "filters", "search"]

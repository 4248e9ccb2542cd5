"""Paths within SOURCE and DEST. No text from a file or a bundle can lead out of its folder."""

import os
import posixpath
import re

STATE_FOLDER = ".radconv"
SUPERSEDED = f"{STATE_FOLDER}/superseded"
_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
_EXTENSION = re.compile(r"(?<=[^/])\.[A-Za-z][A-Za-z0-9]{0,4}$")


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)


def resolved(path: str) -> str:
    """The real path of its folder, and its own name: a link to a file stays a link."""
    folder, name = os.path.split(os.path.abspath(path))
    return os.path.join(os.path.realpath(folder), name)


def stem(label: str) -> str:
    """A path without its extensions. A last part such as `.0005` is no extension."""
    return _EXTENSION.sub("", _COMPRESSED.sub("", label))


def suffix(label: str) -> str:
    """The extension of a path, without that of its compression."""
    return posixpath.splitext(_COMPRESSED.sub("", label))[1].lower()


def contained(path: str) -> str:
    """A relative path with no way up, no control characters, and nothing of radconv's own."""
    parts = (re.sub(r"[\x00-\x1f\x7f]", "_", part) for part in re.split(r"[/\\]", path))
    kept = [part for part in parts if part not in ("", ".", "..")]
    return "/".join("_" + part if part.lower() == STATE_FOLDER else part for part in kept) or "_"


def marked(path: str, checksum: str) -> str:
    """A path with the start of a checksum before its extensions."""
    return f"{stem(path)}.{checksum[:12]}{path[len(stem(path)) :]}"

"""Paths within SOURCE and DEST. No text from a file or a bundle can lead out of its folder."""

import hashlib
import os
import posixpath
import re

STATE_FOLDER = ".radconv"
SUPERSEDED = f"{STATE_FOLDER}/superseded"
INDEX_FOLDER = "radconv-index"
"""It does not start with a dot, because web servers often hide such folders."""
BUNDLE_RECIPE = ".bundle-recipe"
"""The ending of a file in DEST that holds the recipe of a bundle."""
_LONGEST_NAME, _KEPT_START = 255, 100  # bytes
_COMPRESSED = re.compile(r"\.(gz|bz2|xz|z)$", re.IGNORECASE)
_EXTENSION = re.compile(r"(?<=[^/])\.[A-Za-z][A-Za-z0-9]{0,4}$")


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)


def is_superseded(name: str | None) -> bool:
    """Whether an output of this name in DEST is an earlier one, which is only kept."""
    return name is not None and name.startswith(SUPERSEDED + "/")


def is_bundle_recipe(name: str) -> bool:
    return name.endswith(BUNDLE_RECIPE)


def bundle_recipe(label: str, checksum: str) -> str:
    """Name the recipe of a bundle. The checksum keeps apart the bundles that one path has held."""
    return _joined(contained(label), f".{checksum[:12]}{BUNDLE_RECIPE}")


def resolved(path: str) -> str:
    """Resolve the links in a path's folder, but keep its name: a link to a file stays a link."""
    folder, name = os.path.split(os.path.abspath(path))
    return os.path.join(os.path.realpath(folder), name)


def stem(label: str) -> str:
    """A path without its extensions. A last part such as `.0005` is no extension."""
    return _EXTENSION.sub("", _COMPRESSED.sub("", label))


def suffix(label: str) -> str:
    """The extension of a path, without that of its compression."""
    return posixpath.splitext(_COMPRESSED.sub("", label))[1].lower()


def relative(path: str) -> str:
    """Make a path relative, with no `..` and no name of radconv's own. Other names are kept."""
    kept = [part for part in path.replace("\0", "_").split("/") if part not in ("", ".", "..")]
    return "/".join("_" + part if part.lower() == STATE_FOLDER else part for part in kept) or "_"


def is_restorable(label: str) -> bool:
    """Whether `restore` can give a file and its folders their exact names."""
    parts = label.lower().split("/")
    return STATE_FOLDER not in parts and max(len(os.fsencode(p)) for p in parts) <= _LONGEST_NAME


def contained(path: str) -> str:
    """The name of an output: a relative path with no backslashes and no control characters."""
    return relative(re.sub(r"[\x00-\x1f\x7f]", "_", path.replace("\\", "/")))


def _joined(path: str, ending: str) -> str:
    """Add an ending to a path. A name too long for the file system loses some of its middle."""
    name = posixpath.basename(path)
    folder, start, rest = path.removesuffix(name), name, ""
    if len(os.fsencode(name + ending)) > _LONGEST_NAME:
        while len(os.fsencode(start)) > _KEPT_START:
            start, rest = start[:-1], start[-1] + rest
        while rest and len(os.fsencode(start + rest + ending)) > _LONGEST_NAME:
            rest = rest[1:]
    return folder + start + rest + ending


def marked(path: str, checksum: str) -> str:
    """A path with the start of a checksum before its extensions."""
    return _joined(stem(path), f".{checksum[:12]}{path[len(stem(path)) :]}")


def fitted(path: str) -> str:
    """The path itself; or if its name is too long, a shorter one that no other path gets."""
    if len(os.fsencode(posixpath.basename(path))) <= _LONGEST_NAME:
        return path
    return marked(path, hashlib.sha256(os.fsencode(path)).hexdigest())

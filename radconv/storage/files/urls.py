"""Recognise URLs, and strip their credentials before they are shown or stored."""

import os
import re
from collections.abc import Callable

from radconv.errors import InputError

_URL = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+::)*[a-zA-Z][a-zA-Z0-9+.-]+://")
_COLLAPSED = re.compile(r"^(s3a?|gs|gcs|az|abfs|https?|s?ftp|file):/(?!/)")  # as by pathlib
# A password may hold a slash. What follows a colon is a port only if it is a number.
_USER = re.compile(r"(?<=://)(?:[^/@\[\s]*:(?!\d*(?:[/?#]|$)|/)\S*@|[^/\s]*@)")
_SIGNATURE = re.compile(r"\?[\w.-]+=.*", re.DOTALL)
_WEB = ("http", "https")
_SYNONYMS = {"s3a": "s3", "gcs": "gs", "local": "file"}


def is_url(place: object) -> bool:
    """Whether a place is a URL. An existing local file is not, whatever its name looks like."""
    return isinstance(place, str) and bool(_URL.match(place)) and not os.path.lexists(place)


def scheme(url: str) -> str:
    """Return a URL's scheme. For one of fsspec's chains of URLs, that is all of `cache::s3`."""
    return url.partition("://")[0].lower()


def is_web(url: str) -> bool:
    return scheme(url).rpartition("::")[2] in _WEB


def split_query(url: str) -> tuple[str, str]:
    """A URL without its user and password, and apart from that its query.

    An object's key may hold a question mark, so there a query has the form `?name=`.
    """
    bare = _USER.sub("", url)
    found = re.search("[?#].*", bare, re.DOTALL) if is_web(url) else _SIGNATURE.search(bare)
    return (bare[: found.start()], found[0].partition("?")[2]) if found else (bare, "")


def public(place: str) -> str:
    """Remove a URL's user and password, and its query, which may be a signature."""
    return split_query(place)[0] if is_url(place) else place


def canonical(place: str) -> str:
    """One spelling of a path or a URL, by which to tell whether two are the same or nested."""
    if not is_url(place):
        return os.path.realpath(place)
    protocol, rest = _SYNONYMS.get(scheme(place), scheme(place)), public(place).partition("://")[2]
    return os.path.realpath(rest) if protocol == "file" else f"{protocol}://{rest.strip('/')}"


def require_unmistakable(place: str | os.PathLike[str]) -> None:
    """Where a path or a URL may be given, refuse a URL that would be taken for a path."""
    if not is_url(place) and _URL.match(text := _COLLAPSED.sub(r"\1://", os.fspath(place))):
        raise InputError(
            f"{split_query(text)[0]} is a URL, but would be read as a local path. Give it as a "
            "text and not as a `Path`, and rename any local folder of this name"
        )


def require_local(
    path: str | os.PathLike[str], what: str, kind: Callable[[str], Exception]
) -> None:
    """Refuse a URL where only a path can be used, even if a local folder has the URL's name."""
    text = _COLLAPSED.sub(r"\1://", os.fspath(path))
    if _URL.match(text):
        raise kind(
            f"{split_query(text)[0]} is a URL, and {what} cannot be a URL; give a path on a local "
            "or mounted file system"
        )

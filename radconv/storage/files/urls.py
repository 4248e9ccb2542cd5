"""Recognise URLs, and strip their credentials before they are shown or stored."""

import os
import re

_URL = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+)://")
_WEB = ("http", "https")


def is_url(place: object) -> bool:
    """A local file comes first, whatever its name looks like."""
    return isinstance(place, str) and bool(_URL.match(place)) and not os.path.lexists(place)


def scheme(url: str) -> str:
    return url.partition("://")[0].lower()


def is_web(url: str) -> bool:
    return scheme(url) in _WEB


def public(place: str) -> str:
    """Without a user and a password, and without a query, which may be a signature."""
    if not is_url(place):
        return place
    url = re.sub(r"(?<=://)[^/]*@", "", place)
    return re.split("[?#]", url)[0] if is_web(url) else url

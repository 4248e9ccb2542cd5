"""Station identifiers, which the global attribute `source` holds as ODIM writes them."""

import re

STATION_KEYS = ("NOD", "RAD", "WMO", "WIGOS")
IDENTIFIERS = (*STATION_KEYS, "ORG", "CTY")
"""ODIM needs one of these."""


def identifiers(source: object) -> dict[str, str]:
    """`NOD:frave,PLC:Avesnes` as a table. Empty for any other kind of text."""
    pairs = (part.partition(":") for part in re.split("[,;]", str(source)))
    return {k.strip(): v.strip() for k, _, v in pairs if v.strip() and re.fullmatch(" *[A-Z]+", k)}


def station_name(pairs: dict[str, str]) -> str:
    known = (pairs.get(key, "") for key in (*STATION_KEYS, "PLC"))
    return next((name for name in known if name.strip("0")), "")


def source_text(pairs: dict[str, str]) -> str:
    return ",".join(f"{key}:{value}" for key, value in pairs.items())

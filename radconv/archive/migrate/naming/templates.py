"""Work out an output's name from its source's path, or from a `--name` template."""

import posixpath
import re
import string
from collections.abc import Mapping
from datetime import UTC, datetime

from radconv.archive.paths import contained, stem

_SAMPLE = {
    "site": "s",
    "time": datetime.now(UTC),
    "start": datetime.now(UTC),
    "volume": 1,
    "stem": "s",
    "dir": "d",
    "ext": ".nc",
}


def mirrored(label: str, extension: str) -> str:
    return contained(stem(label)) + extension


def syntax_fault(template: str, sample: Mapping[str, object]) -> str | None:
    """Why a template cannot be filled with values like these. None if it can."""
    try:
        for _, name, _, _ in string.Formatter().parse(template):
            if name is not None and name not in sample:
                known = ", ".join(f"{{{key}}}" for key in sample)
                return f"{{{name}}} is not known; use one of {known}"
        template.format(**sample)
    except (ValueError, KeyError, IndexError, AttributeError) as error:
        return f"not a valid template: {error}"
    return None


def safe_site(site: str) -> str:
    """Turn the name of a site, which is text from a file, into a part of a file's name."""
    return re.sub(r"[^\w.+-]+", "_", site).strip("._")[:80] or "unknown"


def template_fault(template: str) -> str | None:
    if fault := syntax_fault(template, _SAMPLE):
        return fault
    sample = template.format(**_SAMPLE)
    if sample.startswith("/") or sample.endswith("/") or ".." in sample.split("/") or not sample:
        return "it must name a file inside DEST"
    return None


def templated(
    template: str,
    label: str,
    extension: str,
    site: str,
    time: datetime,
    start: datetime,
    volume: int,
) -> str:
    """Fill in a name template. `time` is the nominal time and `start` that of the first ray."""
    folder, name = posixpath.split(contained(stem(label)))
    values: dict[str, object] = {
        "site": safe_site(site),
        "time": Time.fromtimestamp(time.timestamp(), UTC),
        "start": Time.fromtimestamp(start.timestamp(), UTC),
        "volume": volume,
    }
    return contained(template.format(**values, stem=name, dir=folder, ext=extension))


class Time(datetime):
    """A time that a template may use without a format."""

    def __format__(self, spec: str) -> str:
        return super().__format__(spec or "%Y%m%d_%H%M%S")

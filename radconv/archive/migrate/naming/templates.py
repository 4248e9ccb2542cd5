"""Work out an output's name from its source's path, or from a `--name` template."""

import posixpath
import re
import string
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


def template_fault(template: str) -> str | None:
    try:
        for _, name, _, _ in string.Formatter().parse(template):
            if name is not None and name not in _SAMPLE:
                return (
                    f"{{{name}}} is not known; use one of "
                    f"{', '.join(f'{{{key}}}' for key in _SAMPLE)}"
                )
        sample = template.format(**_SAMPLE)
    except (ValueError, KeyError, IndexError, AttributeError) as error:
        return f"not a valid template: {error}"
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
    safe_site = re.sub(r"[^\w.+-]+", "_", site).strip("._")[:80] or "unknown"
    values: dict[str, object] = {
        "site": safe_site,
        "time": _Time.fromtimestamp(time.timestamp(), UTC),
        "start": _Time.fromtimestamp(start.timestamp(), UTC),
        "volume": volume,
    }
    return contained(template.format(**values, stem=name, dir=folder, ext=extension))


class _Time(datetime):
    """A time that a template may use without a format."""

    def __format__(self, spec: str) -> str:
        return super().__format__(spec or "%Y%m%d_%H%M%S")

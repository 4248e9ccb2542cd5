"""The name of an output within DEST. No text from a file or a bundle can lead out of it."""

import posixpath
import re
import string
from datetime import UTC, datetime

from radconv.archive.items import STATE_FOLDER, SUPERSEDED

_SAMPLE = {
    "site": "s",
    "time": datetime.now(UTC),
    "volume": 1,
    "stem": "s",
    "dir": "d",
    "ext": ".nc",
}
_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
_EXTENSION = re.compile(r"(?<=[^/])\.[A-Za-z][A-Za-z0-9]{0,4}$")


def stem(label: str) -> str:
    """A path without its extensions. A last part such as `.0005` is no extension."""
    return _EXTENSION.sub("", _COMPRESSED.sub("", label))


def contained(path: str) -> str:
    """A relative path with no way up, no control characters, and nothing of radconv's own."""
    parts = (re.sub(r"[\x00-\x1f\x7f]", "_", part) for part in re.split(r"[/\\]", path))
    kept = [part for part in parts if part not in ("", ".", "..")]
    return "/".join("_" + part if part.lower() == STATE_FOLDER else part for part in kept) or "_"


def mirrored(label: str, extension: str) -> str:
    return contained(stem(label)) + extension


def suffix(label: str) -> str:
    """The extension of a path, without that of its compression."""
    return posixpath.splitext(_COMPRESSED.sub("", label))[1].lower()


def marked(path: str, checksum: str) -> str:
    """A path with the start of a checksum before its extensions."""
    return f"{stem(path)}.{checksum[:12]}{path[len(stem(path)) :]}"


def superseded(name: str, checksum: str) -> str:
    """Where an output is kept once another has taken its name."""
    return f"{SUPERSEDED}/{marked(name.removeprefix(SUPERSEDED + '/'), checksum)}"


def template_fault(template: str) -> str | None:
    try:
        for _, name, _, _ in string.Formatter().parse(template):
            if name is not None and name not in _SAMPLE:
                return f"{{{name}}} is none of {', '.join(f'{{{key}}}' for key in _SAMPLE)}"
        sample = template.format(**_SAMPLE)
    except (ValueError, KeyError, IndexError, AttributeError) as error:
        return f"not a template: {error}"
    if sample.startswith("/") or sample.endswith("/") or ".." in sample.split("/") or not sample:
        return "it must name a file inside DEST"
    return None


def templated(
    template: str, label: str, extension: str, site: str, time: datetime, volume: int
) -> str:
    folder, name = posixpath.split(contained(stem(label)))
    safe_site = re.sub(r"[^\w.+-]+", "_", site).strip("._")[:80] or "unknown"
    values: dict[str, object] = {
        "site": safe_site,
        "time": _Time.fromtimestamp(time.timestamp(), UTC),
        "volume": volume,
    }
    return contained(template.format(**values, stem=name, dir=folder, ext=extension))


class _Time(datetime):
    def __format__(self, spec: str) -> str:
        return super().__format__(spec or "%Y%m%d_%H%M%S")

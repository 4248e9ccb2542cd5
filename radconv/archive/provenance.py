"""What an output records of its making, so that a rerun can recognise its own work."""

import hashlib
import os
from dataclasses import dataclass
from urllib.parse import quote, unquote_to_bytes

from radconv.archive.job import is_present
from radconv.errors import InputError
from radconv.limits import Limits
from radconv.model import Attrs, carried
from radconv.notes import collect
from radconv.pipeline import inputs


def checksum(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error


@dataclass(frozen=True)
class Provenance:
    sources: dict[str, str]
    """The SHA-256 of each source, by its key."""
    recipe: str

    def attrs(self) -> Attrs:
        lines = (
            f"{digest}  {quote(os.fsencode(key), '/: ')}" for key, digest in self.sources.items()
        )
        return {carried.SOURCES: "\n".join(sorted(lines)), carried.OPTIONS: self.recipe}

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.attrs()).encode()).hexdigest()[:12]

    def is_made_from(self, wanted: "Provenance") -> bool:
        """Whether these are the very bytes, even if the files have since been moved."""
        elsewhere = self.sources.keys() - wanted.sources.keys()
        is_same = sorted(self.sources.values()) == sorted(wanted.sources.values())
        return is_same and not any(map(is_present, elsewhere))


def read(path: str, limits: Limits) -> Provenance | None:
    """None if `migrate` did not write this; an InputError if it cannot be read at all."""
    if os.path.isdir(path):
        path = os.path.join(path, min(os.listdir(path), default=""))
    with collect():
        attrs = inputs.read(path, limits, gates=False).volume.attrs
    if carried.SOURCES not in attrs:
        return None
    lines = (line.partition("  ") for line in str(attrs[carried.SOURCES]).split("\n"))
    sources = {os.fsdecode(unquote_to_bytes(key)): digest for digest, _, key in lines}
    return Provenance(sources, str(attrs.get(carried.OPTIONS)))

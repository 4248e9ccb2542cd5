"""What a format provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from radconv.errors import ConversionError
from radconv.model import Volume
from radconv.options import Options
from radconv.storage.source import Source


@dataclass(frozen=True)
class Finding:
    """One way in which a file breaks its format's rules."""

    severity: Literal["error", "warning"]
    place: str
    message: str
    section: str

    def __str__(self) -> str:
        return f"{self.severity}: {self.place}: {self.message} [{self.section}]"


def error(place: str, message: str, section: str) -> Finding:
    return Finding("error", place or "/", message, section)


def warning(place: str, message: str, section: str) -> Finding:
    return Finding("warning", place or "/", message, section)


class Format(ABC):
    """Subclass this, and name the subclass in the entry-point group `radconv.formats`.

    Only `detect` and `read` are required.
    """

    name: str
    """The word for `--to`."""
    title: str
    extension: str = ".nc"

    @abstractmethod
    def detect(self, source: Source) -> bool:
        """Whether the content is of this format."""

    @abstractmethod
    def read(self, source: Source) -> Volume:
        """The file as a volume."""

    def version(self, source: Source) -> str:
        """The version or dialect that the file is in, for `info`."""
        return ""

    def prepare(self, volume: Volume, options: Options) -> Volume:
        """The volume with its gates as this format can hold them. Warn of every change."""
        return volume

    def split(self, volume: Volume) -> dict[str, Volume]:
        """A prepared volume as several files, by name, if the format does not hold it in one."""
        return {}

    def write(self, volume: Volume, path: str, options: Options) -> Collection[str]:
        """Write a prepared volume, and return the names of the variables not written as given."""
        raise ConversionError(f"{self.title} can be read but not written")

    def validate(self, source: Source) -> Iterable[Finding]:
        """Check the file as stored."""
        raise ConversionError(f"{self.title} has no rules to validate against")

    def volume_id(self, volume: Volume) -> str | None:
        """What the files of one volume share, if that is not their nominal time."""
        return None

    @property
    def writes(self) -> bool:
        return type(self).write is not Format.write

"""The vendors' formats, which are read and never written: their signatures and their readers.

A reader is imported only once a file is known to be of its format.
"""

import importlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType

from radconv import extras
from radconv.errors import NotPolarError
from radconv.formats.base import Format, ReadsInPart
from radconv.limits import Limits
from radconv.model import Group, Variable, Volume
from radconv.storage.hdf5 import Peek
from radconv.storage.source import Source


@dataclass(frozen=True)
class Vendor(Format):
    """A format whose `read` is in the module or the package of its name."""

    name: str
    title: str
    signature: bytes = b""
    """A pattern for the start of the file."""
    extra: str | None = None

    @property
    def _reader(self) -> ModuleType:
        return importlib.import_module(f"radconv.formats.{self.name}")

    def detect(self, source: Source) -> bool:
        return not source.container and bool(re.match(self.signature, source.head, re.DOTALL))

    def read(self, source: Source) -> Volume:
        if self.extra:
            extras.require(self.extra, f"this is {self.title}, which", NotPolarError)
        volume: Volume = self._reader.read(source)
        return volume


class Nexrad(Vendor):
    def chunk_of(self, source: Source) -> str | None:
        volume: str | None = self._reader.chunk_of(source)
        return volume

    def join(self, chunks: Sequence[bytes], limits: Limits) -> Volume:
        volume: Volume = self._reader.join(chunks, limits)
        return volume


class Gamic(Vendor, ReadsInPart):
    def detect(self, source: Source) -> bool:
        return any("ray_header" in scan.variables for scan in source.structure.groups.values())

    def sweep_groups(self, root: Peek, count: int | None) -> Mapping[str, float] | None:
        groups: Mapping[str, float] | None = self._reader.sweep_groups(root)
        return groups

    def stored_fields(self, structure: Group) -> Iterable[tuple[str, Variable]]:
        found: Iterable[tuple[str, Variable]] = self._reader.stored_fields(structure)
        return found


class Dorade(Vendor):
    reuses_volume_ids = True

    def volume_id(self, volume: Volume) -> str | None:
        return f"volume {volume.number('volume_number'):g} of {volume.nominal_time.date()}"


FORMATS = (
    # A volume header, or the length and the start of a real-time chunk's bzip2 record.
    Nexrad("nexrad", "NEXRAD Level II", rb"AR2V\d{4}|ARCHIVE2|[\0\xff]...BZh[1-9]1AY&SY"),
    # A product header (27) whose configuration (26) is of the type RAW (15).
    Vendor("iris", "IRIS/Sigmet RAW", rb"\x1b\0.{10}\x1a\0.{10}\x0f\0"),
    Vendor(
        "rainbow",
        "Rainbow 5",
        rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!DOCTYPE volume|<volume\s[^>]*version=)",
    ),
    Gamic("gamic", "GAMIC"),
    # Perhaps a record length, the mark, the ray's length, and the place of its second header.
    Vendor("uf", "Universal Format", rb"(\0[\0\1]..|..[\0\1]\0|..)?(UF|FU)..(\0[^\0]|[^\0]\0)"),
    # The size of the header, and its version: 3 or 103 for SCN, 10 for SCNX.
    Vendor("furuno", "Furuno", rb"\x50\0[\x03\x67]\0.\x07|\x9c\0\x0a\0.\x07", extra="vendor"),
    Vendor("halo", "Halo lidar", rb"(?i)(\xef\xbb\xbf)?Filename:\s[^\n]*\nSystem ID:"),
    Dorade("dorade", "DORADE", rb"(COMM|SSWB|VOLD)(\0\0..|..\0\0)"),
)

"""CfRadial 1.0 to 1.5, in netCDF-3 or netCDF-4."""

import re
from collections.abc import Collection, Iterable

from radconv.formats.base import Finding, Format, ReadsInPart
from radconv.formats.cfradial1.layout import CFRADIAL1
from radconv.model import Attrs, Group, Sweep, Variable, Volume, carried
from radconv.options import Options
from radconv.storage.source import Source


class CfRadial1(Format, ReadsInPart):
    name = "cf1"
    title = "CfRadial1"
    carried_group = CFRADIAL1
    keeps_platform_angles = True

    def detect(self, source: Source) -> bool:
        """Detect the format by its structure, because there are flat files that say version 2.0."""
        names = source.structure.variables.keys()
        has_table = bool({"sweep_start_ray_index", "sweep_end_ray_index"} & names)
        return has_table or {"time", "range", "azimuth", "elevation"} <= names

    def version(self, source: Source) -> str:
        attrs = source.structure.attrs
        text = f"Radial-{attrs.get('version')} {attrs.get('Conventions')}"
        match = re.search(r"radial[- ](\d\.\d)", text, re.IGNORECASE)
        return match[1] if match else ""

    def read(self, source: Source) -> Volume:
        from radconv.formats.cfradial1.reader import read

        return read(source, self.version(source))

    def stored_fields(self, structure: Group) -> Iterable[tuple[str, Variable]]:
        from radconv.formats.cfradial1.contents import stored_fields

        return stored_fields(structure)

    def prepare(self, volume: Volume, options: Options) -> Volume:
        from radconv.formats.cfradial1.prepare import prepare

        return prepare(volume, options.limits)

    def build(self, volume: Volume, options: Options) -> tuple[Group, Collection[str]]:
        from radconv.formats.cfradial1.writer import build

        return build(volume)

    def validate(self, source: Source) -> Iterable[Finding]:
        from radconv.formats.cfradial1.rules import check

        return check(source.load())

    def merge_carried(self, merged: Volume, part: Volume) -> None:
        if carried.declarations(kept := merged.peek(CFRADIAL1)):
            carried.adopt_declarations(kept, part.peek(CFRADIAL1))

    def pool_carried(self, first: Sweep, other: Sweep) -> Attrs:
        return {}  # it describes the rays, which the two share


FORMAT = CfRadial1()

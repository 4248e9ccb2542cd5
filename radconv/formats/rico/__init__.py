"""The netCDF files of the NOAA/K radar aboard ship in RICO 2005."""

from collections.abc import Collection, Iterable

from radconv.formats.base import Finding, Format
from radconv.formats.rico import memo
from radconv.model import Group, Volume
from radconv.options import Options
from radconv.storage import netcdf
from radconv.storage.source import Source


class Rico(Format):
    name = "rico"
    title = "NOAA/K RICO"
    extension = ".rc"
    carried_group = memo.RICO

    def detect(self, source: Source) -> bool:
        names = set(map(memo.canonical, source.structure.variables))
        return {"Range_to_First_Cell", "gates_number"} & names != set() and any(
            name.startswith(("Vessel", "UnitVector")) for name in names
        )

    def read(self, source: Source) -> Volume:
        from radconv.formats.rico.reader import read

        return read(source)

    def prepare(self, volume: Volume, options: Options) -> Volume:
        from radconv.formats.rico.prepare import prepare

        return prepare(volume, options.limits)

    def split(self, volume: Volume) -> dict[str, Volume]:
        from radconv.formats.rico.prepare import split

        return split(volume)

    def build(self, volume: Volume, options: Options) -> tuple[Group, Collection[str]]:
        from radconv.formats.rico.writer import build

        return build(volume)

    def store(self, tree: Group, path: str, options: Options) -> None:
        netcdf.write_classic(tree, path, unlimited=memo.TIME)

    def validate(self, source: Source) -> Iterable[Finding]:
        from radconv.formats.rico.rules import check

        return check(source.load())

    def volume_id(self, volume: Volume) -> str | None:
        return f"volume {volume.number('volume_number'):g}"


FORMAT = Rico()

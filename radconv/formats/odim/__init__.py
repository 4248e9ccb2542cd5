"""ODIM_H5 2.0 to 2.4."""

from collections.abc import Collection, Iterable, Mapping

from radconv.formats.base import Finding, Format, ReadsInPart
from radconv.formats.odim.schema import carry
from radconv.model import Group, Variable, Volume
from radconv.options import ODIM_VERSIONS, FormatOption, Options
from radconv.storage import hdf5
from radconv.storage.hdf5 import Peek
from radconv.storage.source import Source


class Odim(Format, ReadsInPart):
    name = "odim"
    title = "ODIM_H5"
    extension = ".h5"
    extensions = (".h5", ".hdf", ".hdf5")
    carried_group = carry.ODIM
    options = (
        FormatOption(
            "odim_version",
            "The version of ODIM_H5 to write.  "
            "[default: the version of the original ODIM_H5 file, or 2.3 if there was none]",
            choices=ODIM_VERSIONS,
        ),
        FormatOption(
            "azimuth_bins",
            "For ODIM_H5 output: resample each PPI to this number of evenly spaced rays, such as "
            "360. Each new ray is a copy of the nearest measured ray.",
            int,
        ),
    )

    def detect(self, source: Source) -> bool:
        root = source.structure
        # GAMIC borrows the groups of the root.
        if any("ray_header" in group.variables for group in root.groups.values()):
            return False
        if "object" in root.peek("what").attrs or "what" in root.peek("dataset1").groups:
            return True
        # xradar passes ODIM's Conventions on to the CfRadial files that it writes.
        return "ODIM" in str(root.attrs.get("Conventions")) and not root.variables

    def version(self, source: Source) -> str:
        from radconv.formats.odim.schema.scan import version_of

        return "{}.{}".format(*version_of(source.structure))

    def read(self, source: Source) -> Volume:
        from radconv.formats.odim.reading.reader import read

        return read(source)

    def sweep_groups(self, root: Peek, count: int | None) -> Mapping[str, float] | None:
        from radconv.formats.odim.reading.contents import sweep_groups

        return sweep_groups(root, count)

    def stored_fields(self, structure: Group) -> Iterable[tuple[str, Variable]]:
        from radconv.formats.odim.reading.contents import stored_fields

        return stored_fields(structure)

    def prepare(self, volume: Volume, options: Options) -> Volume:
        from radconv.formats.odim.writing.prepare import prepare

        return prepare(volume, options)

    def build(self, volume: Volume, options: Options) -> tuple[Group, Collection[str]]:
        from radconv.formats.odim.writing.writer import build

        return build(volume, options.odim_version)

    def store(self, tree: Group, path: str, options: Options) -> None:
        hdf5.write(tree, path, options.compression)

    def validate(self, source: Source) -> Iterable[Finding]:
        from radconv.formats.odim.rules import check

        return check(source)

    def merge_carried(self, merged: Volume, part: Volume) -> None:
        carry.move_down(merged, part)
        super().merge_carried(merged, part)


FORMAT = Odim()

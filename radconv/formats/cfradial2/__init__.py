"""CfRadial2: every dialect on the way in, one of three profiles on the way out."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from radconv.formats.base import Finding, Format, ReadsInPart
from radconv.formats.cfradial2 import profiles
from radconv.model import Group, Variable, Volume
from radconv.options import PROFILES, FormatOption, Options
from radconv.storage.files import stores
from radconv.storage.hdf5 import Peek
from radconv.storage.source import Source

_PROFILES = (
    "The variant of CfRadial2 to write: 2.1 is the CfRadial 2.1 standard, fm301 is the WMO "
    "standard FM 301, and lrose is for the LROSE programs, such as RadxConvert."
)


class CfRadial2(Format, ReadsInPart):
    name = "cf2"
    title = "CfRadial2"
    extensions: Sequence[str] = (".nc",)
    is_exact = masks_undetect = holds_recipes = True
    options = (FormatOption("profile", _PROFILES, str, "2.1", PROFILES),)

    def detect(self, source: Source) -> bool:
        if (source.container == "Zarr") != self.is_folder:
            return False
        root = source.structure
        return ("sweep_group_name" in root.variables and "azimuth" not in root.variables) or any(
            map(profiles.is_sweep, root.groups.values())
        )

    def version(self, source: Source) -> str:
        return profiles.profile_of(source.structure).name

    def read(self, source: Source) -> Volume:
        from radconv.formats.cfradial2.reader import read

        return read(source)

    def sweep_groups(self, root: Peek, count: int | None) -> Mapping[str, float] | None:
        from radconv.formats.cfradial2.contents import sweep_groups

        return sweep_groups(root)

    def stored_fields(self, structure: Group) -> Iterable[tuple[str, Variable]]:
        from radconv.formats.cfradial2.contents import stored_fields

        return stored_fields(structure)

    def prepare(self, volume: Volume, options: Options) -> Volume:
        from radconv.formats.cfradial2.prepare import prepare

        return prepare(volume, profiles.PROFILES[options.profile], options.undetect == "masked")

    def build(self, volume: Volume, options: Options) -> tuple[Group, Collection[str]]:
        from radconv.formats.cfradial2.writer import build

        return build(volume, profiles.PROFILES[options.profile], options.undetect == "masked"), ()

    def validate(self, source: Source) -> Iterable[Finding]:
        from radconv.formats.cfradial2.rules import check

        return check(source.load())

    def is_lossless(self, options: Options) -> bool:
        return options.profile != profiles.LROSE.name or options.undetect == "masked"


class CfRadial2InZarr(CfRadial2):
    name = "zarr"
    title = "CfRadial2 in Zarr"
    extension = stores.ENDING
    extensions = (stores.ENDING,)
    is_folder = True
    extra = "zarr"

    def store(self, tree: Group, path: str, options: Options) -> None:
        from radconv.storage import zarr

        zarr.write(tree, path, options.compression)


FORMAT, IN_ZARR = CfRadial2(), CfRadial2InZarr()

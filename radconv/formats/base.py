"""What a format provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from radconv import extras
from radconv.errors import ConversionError
from radconv.limits import Limits
from radconv.model import Attrs, Group, Sweep, Variable, Volume
from radconv.operations.edits import merge_carried
from radconv.options import FormatOption, Options
from radconv.storage.hdf5 import Peek
from radconv.storage.source import Source

GEOMETRY = "geometry of "
"""Before the name of a coordinate that `write` does not expect to read back as given."""


@dataclass(frozen=True)
class Finding:
    """One error or warning that `validate` found in a file.

    Attributes
    ----------
    severity : {"error", "warning"}
        An error makes the file invalid. A warning does not.
    place : str
        The path of the group, variable or attribute inside the file.
    message : str
        What is wrong.
    section : str
        The section of the specification that has the rule.

    Examples
    --------
    >>> print(radconv.Finding("error", "/sweep_0", "azimuth is missing", "5.4"))
    error: /sweep_0: azimuth is missing [5.4]
    """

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
    """The base class for a plug-in that adds a file format.

    Write a subclass, and name it in the entry-point group `radconv.formats` of your package. It
    needs `name`, `title` and the methods `detect` and `read`. To write files too, add `write`.

    Attributes
    ----------
    name : str
        The name that selects the format in --to.
    title : str
        The name that is shown in messages.
    extension : str, default ".nc"
        The extension that `migrate` gives to its outputs.
    extensions : list of str, optional
        The extensions of an output that select this format when --to is not given.
    options : list of FormatOption, optional
        The options of this format. Every command that converts files accepts them.

    Examples
    --------
    >>> class MyFormat(radconv.Format):
    ...     name, title = "mine", "My radar"
    ...
    ...     def detect(self, source):
    ...         return source.head.startswith(b"MYRADAR")
    ...
    ...     def read(self, source):
    ...         return radconv.Volume()  # fill it from source.data
    >>> MyFormat().writes
    False
    """

    name: str
    """The word for `--to`."""
    title: str
    extension: str = ".nc"
    """What `migrate` ends its outputs with."""
    extensions: Sequence[str] = ()
    """The endings of OUT that choose this format when `--to` is not given."""
    options: Sequence[FormatOption] = ()
    """Its own options, which every command that writes then takes."""
    carried_group: str | None = None
    """The name of the groups in which its reader carries what has no standard place."""
    is_exact: bool = False
    """Whether all of a prepared volume reads back, so that `--verify` need excuse nothing."""
    is_folder: bool = False
    """Whether one output is a Zarr store, and so a folder that is replaced as a whole."""
    extra: str | None = None
    """For a built-in format, the extra that it needs."""
    masks_undetect: bool = False
    """Whether it obeys `--undetect masked`."""
    holds_recipes: bool = False
    """Whether it obeys `--exact`. It must `build` a tree, and `store` that in netCDF-4 or Zarr."""
    reuses_volume_ids: bool = False
    """Whether several volumes may have one `volume_id`, so that `--window` must part them."""
    keeps_platform_angles: bool = False
    """Whether a volume that returns to it gets back the angles that georeferencing replaced."""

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
        tree, lost = self.build(volume, options)
        self.store(tree, path, options)
        return lost

    def build(self, volume: Volume, options: Options) -> tuple[Group, Collection[str]]:
        """Build the tree of an HDF5 or netCDF file. This is the first half of `write`.

        Also return the names of the variables that the tree does not hold as given.
        """
        raise ConversionError(f"{self.title} can be read but not written")

    def store(self, tree: Group, path: str, options: Options) -> None:
        """Write a tree as a file, by default in netCDF-4. This is the second half of `write`."""
        from radconv.storage import netcdf

        netcdf.write(tree, path, options.compression)

    def validate(self, source: Source) -> Iterable[Finding]:
        """Check the file as stored."""
        raise ConversionError(f"{self.title} has no rules to validate against")

    def volume_id(self, volume: Volume) -> str | None:
        """What the files of one volume share, if that is not their nominal time."""
        return None

    def chunk_of(self, source: Source) -> str | None:
        """Return what a chunk shares with the other chunks of its volume; None if it is no chunk.

        A chunk is a file that can be decoded fully only with others. `read` may give a chunk no
        sweeps. It must then give it a `nominal_time`.
        """
        return None

    def join(self, chunks: Sequence[bytes], limits: Limits) -> Volume:
        """The volume that some chunks make, in whatever order they come."""
        raise ConversionError(f"{self.title} has no chunks")

    def is_lossless(self, options: Options) -> bool:
        """Whether an output made with these options holds all of any source."""
        return False

    def merge_carried(self, merged: Volume, part: Volume) -> None:
        """Take what `part` carries at its root into `merged`, which is about to get its sweeps."""
        if self.carried_group:
            merge_carried.unite(merged, part, self.carried_group)

    def pool_carried(self, first: Sweep, other: Sweep) -> Attrs:
        """Take what `other` carries into `first`, which is about to get its fields.

        Returns the attributes that those fields must carry, because `first` says otherwise.
        """
        return merge_carried.pool(first, other, self.carried_group) if self.carried_group else {}

    @property
    def is_installed(self) -> bool:
        return self.extra is None or extras.is_installed(self.extra)

    @property
    def writes(self) -> bool:
        return self.builds or type(self).write is not Format.write

    @property
    def builds(self) -> bool:
        return type(self).build is not Format.build


class ReadsInPart:
    """A built-in format of which some sweeps or fields can be read alone. This is not public."""

    def sweep_groups(self, root: Peek, count: int | None) -> Mapping[str, float] | None:
        """Map each sweep's group to its fixed angle, in order, in an HDF5 file of this format.

        `read` is then given a structure without the groups that are not wanted. An angle may be
        NaN. None says that the file is of another format, or that it must be read whole.
        With a `count`, the answer need be right only for that many of the first sweeps.
        """
        return None

    def stored_fields(self, structure: Group) -> Iterable[tuple[str, Variable]]:
        """The arrays that only one field needs, each with that field's name.

        They are left unread if the field is not wanted.
        """
        return ()

"""A netCDF-4 file that is laid out once, and copied for each volume of the same structure.

Nothing of one volume can stay in the file of another. Each value in an image is compared with the
new one; if they differ it is overwritten by one of the very same size, or the image is made anew
without it.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from h5py import h5o

from radconv.model import Array
from radconv.storage import hdf5
from radconv.storage.hdf5 import Hdf5Writer, identity
from radconv.storage.netcdf.definition import define, root_links
from radconv.storage.netcdf.plan import Node

_BYTES_PER_NODE = 2000  # of memory, roughly


def structure(nodes: Sequence[Node]) -> object:
    """Make a key that is equal for two plans that differ in nothing but values."""
    return tuple(
        (n.parent, n.name, n.axes, n.scale_of, n.layout, *n.attrs)
        + (() if n.data is None else (n.data.dtype, n.data.shape))
        for n in nodes
    )


def _is_likely_to_stay(data: Array) -> bool:
    """Whether values are likely to be the same in the next file.

    Text, a setting or a list of ranges is likely to be. A field, a time or a measured angle is not.
    """
    if data.dtype.kind not in "iuf" or data.size < 3:
        return True
    if data.ndim > 1:
        return False
    steps = data[1:] - data[:-1]
    return bool((steps == steps[0]).all())


def _has_same_room(new: object, held: object) -> bool:
    """Whether one value, given by its identity, takes the other's place byte for byte."""
    if isinstance(new, str) and isinstance(held, str):
        return len(new) == len(held) and new.isascii() and held.isascii()
    if isinstance(new, tuple) and isinstance(held, tuple):
        return bool(new[:2] == held[:2] and new[0].kind in "iuf")
    return False


@dataclass
class Gaps:
    """The values that an image leaves to be written into each copy, by node number."""

    arrays: set[int] = field(default_factory=set)
    attrs: dict[int, int] = field(default_factory=dict)
    """The first attribute left out. All after it are too, so that they keep their order."""

    @classmethod
    def expected(cls, nodes: Sequence[Node]) -> "Gaps":
        arrays = {
            i for i, n in enumerate(nodes) if n.data is not None and not _is_likely_to_stay(n.data)
        }
        return cls(arrays, {0: 0})


@dataclass
class Changes:
    """The values of a plan that differ from those in an image, and fit in their places."""

    arrays: set[int] = field(default_factory=set)
    attrs: dict[int, list[str]] = field(default_factory=dict)


class Image:
    """The bytes of a laid-out file, and the values that it already holds."""

    def __init__(self, nodes: Sequence[Node], gaps: Gaps) -> None:
        self.gaps = gaps
        held = [
            replace(node, attrs=dict(list(node.attrs.items())[: gaps.attrs[number]]))
            if number in gaps.attrs
            else node
            for number, node in enumerate(nodes)
        ]
        self._attrs = [list(map(identity, node.attrs.values())) for node in held]
        self._arrays = {
            number: identity(node.data)
            for number, node in enumerate(nodes)
            if node.data is not None and number not in gaps.arrays
        }
        stream = io.BytesIO()
        with hdf5.writing(stream, netcdf=True, is_new=True, links=root_links(nodes)) as writer:
            define(writer, held, gaps.arrays)
        self.content = stream.getvalue()
        arrays = sum(
            node.data.nbytes
            for i, node in enumerate(nodes)
            if i in self._arrays and node.data is not None
        )
        self.weight = len(self.content) + arrays + _BYTES_PER_NODE * len(nodes)

    def compare(self, nodes: Sequence[Node]) -> Changes | Gaps:
        """The changes for a copy; or, if a value does not fit, the gaps for a new image."""
        changes, wider = Changes(), Gaps(set(self.gaps.arrays), dict(self.gaps.attrs))
        for number, (node, held) in enumerate(zip(nodes, self._attrs, strict=True)):
            for place, (was, (name, value)) in enumerate(
                zip(held, node.attrs.items(), strict=False)
            ):
                if (now := identity(value)) != was:
                    if not _has_same_room(now, was):
                        wider.attrs[number] = place
                        break
                    changes.attrs.setdefault(number, []).append(name)
            if number in self._arrays and (now := identity(node.data)) != self._arrays[number]:
                fits = not node.layout.chunk and _has_same_room(now, self._arrays[number])
                (changes if fits else wider).arrays.add(number)
        return changes if wider == self.gaps else wider

    def complete(self, writer: Hdf5Writer, nodes: Sequence[Node], changes: Changes) -> None:
        """Make a copy of the image into the file of these nodes."""
        arrays = self.gaps.arrays | changes.arrays
        for number in sorted({*arrays, *self.gaps.attrs, *changes.attrs}):
            node = nodes[number]
            handle = h5o.open(writer.root, node.path.encode() or b"/")
            for name in changes.attrs.get(number, ()):
                writer.overwrite(handle, name, node.attrs[name])
            if number in self.gaps.attrs:
                writer.attributes(handle, dict(list(node.attrs.items())[self.gaps.attrs[number] :]))
            if number in arrays and node.data is not None:
                writer.put(handle, node.data, node.layout)

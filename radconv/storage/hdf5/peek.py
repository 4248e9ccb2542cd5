"""Look at a few items of an HDF5 file, before it is decided which groups to walk."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

from h5py import h5a, h5d, h5g, h5l, h5o

from radconv.model import Attrs, Variable
from radconv.model.text import decode
from radconv.storage.hdf5.handles import Handle


@dataclass
class Peek:
    """A group or a dataset. Nothing of it is read until it is asked for."""

    _node: Handle
    _path: str
    _read_attrs: Callable[[Handle, str], Attrs]
    _read_variable: Callable[[str], Variable | None]

    @functools.cached_property
    def _links(self) -> dict[str, bytes | None]:
        found: dict[str, bytes | None] = {}

        def add(name: bytes, info: Handle) -> None:
            found[decode(name)] = name if info.type == h5l.TYPE_HARD else None

        if isinstance(self._node, h5g.GroupID):
            self._node.links.iterate(add, info=True)
        return found

    @property
    def names(self) -> list[str]:
        """The names of a group's members."""
        return list(self._links)

    def get(self, name: str) -> "Peek | None":
        """Open a member; None if it is absent, or is a link to somewhere else."""
        if (raw := self._links.get(name)) is None:
            return None
        node = h5o.open(self._node, raw)
        return Peek(node, f"{self._path}/{name}", self._read_attrs, self._read_variable)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of a dataset; None for a group."""
        return self._node.shape if isinstance(self._node, h5d.DatasetID) else None

    def attrs(self, name: str = "") -> Attrs:
        """Read this object's attributes, or those of a member; none if there is no such member."""
        owner = self.get(name) if name else self
        return self._read_attrs(owner._node, owner._path) if owner else {}

    def has_attr(self, name: str, member: str = "") -> bool:
        """Whether it has an attribute; or whether a member has, which need not be opened."""
        owner = self._links.get(member) if member else b"."
        return owner is not None and bool(h5a.exists(self._node, name.encode(), obj_name=owner))

    def variable(self, name: str) -> Variable | None:
        """A member with its values."""
        return self._read_variable(f"{self._path}/{name}")

"""`engine="radconv"`. xarray imports this on its first open of any file, so it stays light."""

import io
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import xarray

from radconv.limits import Limits


def _source(given: Any) -> Any:
    """As xarray's own engines take it: a file object from its start, and a path with its `~`."""
    if isinstance(given, bytes | memoryview):
        return io.BytesIO(given)
    if isinstance(given, str | os.PathLike):
        return os.path.expanduser(given)
    if getattr(given, "seekable", bool)():
        given.seek(0)
    return given


class Backend(xarray.backends.BackendEntrypoint):
    description = "Weather radar and lidar files of every format that radconv reads"
    supports_groups = True

    def open_datatree(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        first_dim: Literal["auto", "time"] = "auto",
        limits: Limits | None = None,
        storage_options: Mapping[str, object] | None = None,
    ) -> xarray.DataTree:
        from radconv.pipeline.api import read
        from radconv.trees.api import to_datatree

        volume = read(_source(filename_or_obj), limits=limits, storage_options=storage_options)
        tree = to_datatree(volume, first_dim=first_dim)
        dropped = [drop_variables] if isinstance(drop_variables, str) else [*(drop_variables or ())]
        for node in tree.subtree if dropped else ():
            node.dataset = node.to_dataset(inherit=False).drop_vars(dropped, errors="ignore")
        if (path := "/" + (group or "").strip("/")) not in tree.groups:
            raise KeyError(f"no group {path}; the file has {', '.join(tree.groups)}")
        return tree if path == "/" else next(n for n in tree.subtree if n.path == path).copy()

    def open_groups_as_dict(
        self, filename_or_obj: Any, **keywords: Any
    ) -> dict[str, xarray.Dataset]:
        tree = self.open_datatree(filename_or_obj, **keywords)
        return tree.to_dict(relative=bool(keywords.get("group")))

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        first_dim: Literal["auto", "time"] = "auto",
        limits: Limits | None = None,
        storage_options: Mapping[str, object] | None = None,
    ) -> xarray.Dataset:
        return self.open_datatree(
            filename_or_obj,
            drop_variables=drop_variables,
            group="sweep_0" if group is None else group,
            first_dim=first_dim,
            limits=limits,
            storage_options=storage_options,
        ).to_dataset()

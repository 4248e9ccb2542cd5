"""`engine="radconv"`. xarray imports this on its first open of any file, so it stays light."""

import io
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import xarray

from radconv.limits import Limits


class Backend(xarray.backends.BackendEntrypoint):
    description = "Weather radar and lidar files of every format that radconv reads"
    supports_groups = True

    def open_datatree(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        first_dim: Literal["auto", "time"] = "auto",
        limits: Limits | None = None,
        storage_options: Mapping[str, object] | None = None,
    ) -> xarray.DataTree:
        from radconv.pipeline.api import read
        from radconv.trees.api import to_datatree

        if isinstance(filename_or_obj, bytes | memoryview):
            source = io.BytesIO(filename_or_obj)
        else:
            source = filename_or_obj
        volume = read(source, limits=limits, storage_options=storage_options)
        tree = to_datatree(volume, first_dim=first_dim)
        dropped = [drop_variables] if isinstance(drop_variables, str) else [*(drop_variables or ())]
        for node in tree.subtree if dropped else ():
            node.dataset = node.to_dataset(inherit=False).drop_vars(dropped, errors="ignore")
        return tree

    def open_groups_as_dict(
        self, filename_or_obj: Any, **keywords: Any
    ) -> dict[str, xarray.Dataset]:
        return self.open_datatree(filename_or_obj, **keywords).to_dict()

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str = "sweep_0",
        first_dim: Literal["auto", "time"] = "auto",
        limits: Limits | None = None,
        storage_options: Mapping[str, object] | None = None,
    ) -> xarray.Dataset:
        groups = self.open_groups_as_dict(
            filename_or_obj,
            drop_variables=drop_variables,
            first_dim=first_dim,
            limits=limits,
            storage_options=storage_options,
        )
        if (path := "/" + group.strip("/")) not in groups:
            raise KeyError(f"no group {path}; the file has {', '.join(groups)}")
        return groups[path]

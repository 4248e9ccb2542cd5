"""`engine="radconv"`. xarray imports this on its first open of any file, so it stays light."""

import io
import os
import re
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
        fields: str | Iterable[str] | None = None,
        first_dim: Literal["auto", "time"] = "auto",
        limits: Limits | None = None,
        storage_options: Mapping[str, object] | None = None,
    ) -> xarray.DataTree:
        from radconv import parsing
        from radconv.errors import ConversionError
        from radconv.pipeline import inputs
        from radconv.pipeline.partial import Choice
        from radconv.storage.files import connections
        from radconv.trees import layout

        path, dropped = "/" + (group or "").strip("/"), parsing.listed(drop_variables)
        one = re.fullmatch(r"/sweep_(0|[1-9]\d*)(/.*)?", path)
        choice = Choice(
            sweeps=[int(one[1])] if one else (),
            fields=parsing.listed(fields),
            unwanted=dropped,
            keeps_empty_sweeps=True,
        )
        with connections.using(storage_options):
            try:
                volume = inputs.read_part(_source(filename_or_obj), limits or Limits(), choice)
            except ConversionError as error:
                if not (one and error.args[0].startswith("no sweep")):
                    raise
                one = None  # the error below lists the groups of the whole file
                volume = inputs.read_part(_source(filename_or_obj), limits or Limits(), Choice())
        tree = layout.to_tree(volume, first_dim)
        for node in tree.subtree if dropped else ():
            node.dataset = node.to_dataset(inherit=False).drop_vars(dropped, errors="ignore")
        if (here := f"/sweep_0{one[2] or ''}" if one else path) not in tree.groups:
            raise KeyError(f"no group {path}; the file has {', '.join(tree.groups)}")
        if here == "/":
            return tree
        part = next(node for node in tree.subtree if node.path == here).copy()
        part.name = path.rpartition("/")[2]
        return part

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
        fields: str | Iterable[str] | None = None,
        first_dim: Literal["auto", "time"] = "auto",
        limits: Limits | None = None,
        storage_options: Mapping[str, object] | None = None,
    ) -> xarray.Dataset:
        return self.open_datatree(
            filename_or_obj,
            drop_variables=drop_variables,
            group="sweep_0" if group is None else group,
            fields=fields,
            first_dim=first_dim,
            limits=limits,
            storage_options=storage_options,
        ).to_dataset()

"""`engine="radconv"`. xarray imports this on its first open of any file, so it stays light."""

import io
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import xarray

from radconv.limits import Limits


def _source(given: Any) -> Any:
    """Take an input as xarray's engines do: a file object from its start, a path with `~`."""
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
        mask_and_scale: bool = True,
    ) -> xarray.DataTree:
        """Open a radar file as a tree with one group for each sweep.

        Parameters
        ----------
        filename_or_obj : path, URL, bytes or binary file object
            A radar file in any format that radconv reads.
        drop_variables : str or list of str, optional
            Leave out these variables.
        group : str, optional
            Open only this group, such as "sweep_2".
        fields : str or list of str, optional
            Read only these fields.
        first_dim : {"auto", "time"}, default "auto"
            The first dimension of each field. With "auto", the rays of a PPI are sorted by azimuth
            and the rays of an RHI by elevation. With "time", all sweeps have the dimension time.
        limits : Limits, optional
            Safety limits on the size of an input.
        storage_options : dict, optional
            Options for access to a URL, such as ``{"anon": True}``. Passed to fsspec.
        mask_and_scale : bool, default True
            False is refused, and so is `decode_cf=False`, because values are always decoded.

        Returns
        -------
        xarray.DataTree
            The same layout as `radconv.to_datatree` returns.

        Examples
        --------
        >>> import xarray
        >>> tree = xarray.open_datatree("testdata/volume.h5", engine="radconv")
        >>> tree["sweep_0"].DBZH.shape
        (360, 200)
        """
        if not mask_and_scale:
            raise TypeError(
                'engine="radconv" always gives physical values, so it cannot obey decode_cf=False '
                "or mask_and_scale=False; `radconv.read` gives the stored values"
            )
        from radconv import parsing
        from radconv.errors import ConversionError
        from radconv.pipeline import inputs
        from radconv.selection.choice import Choice
        from radconv.storage.files import connections
        from radconv.trees import layout

        path, dropped = "/" + (group or "").strip("/"), parsing.listed(drop_variables)
        one = re.fullmatch(r"/sweep_(0|[1-9]\d*)(/.*)?", path)
        choice = Choice(
            sweeps=[int(one[1])] if one else (),
            fields=parsing.listed(fields),
            exclude_fields=dropped,
        )
        with connections.using(storage_options):
            try:
                volume = inputs.read_part(
                    _source(filename_or_obj), limits or Limits(), choice, keeps_empty_sweeps=True
                )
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
        """Open a radar file as one dataset for each group.

        Parameters
        ----------
        filename_or_obj : path, URL, bytes or binary file object
            A radar file in any format that radconv reads.
        **keywords
            The keywords of `open_datatree`.

        Returns
        -------
        dict of str to xarray.Dataset
            The datasets, by the paths of their groups.

        Examples
        --------
        >>> import xarray
        >>> groups = xarray.open_groups("testdata/volume.h5", engine="radconv")
        >>> groups["/sweep_0"].DBZH.shape
        (360, 200)
        """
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
        mask_and_scale: bool = True,
    ) -> xarray.Dataset:
        """Open one sweep of a radar file as a dataset.

        Parameters
        ----------
        filename_or_obj : path, URL, bytes or binary file object
            A radar file in any format that radconv reads.
        drop_variables : str or list of str, optional
            Leave out these variables.
        group : str, default "sweep_0"
            The sweep, or another group of the tree, to open.
        fields : str or list of str, optional
            Read only these fields.
        first_dim : {"auto", "time"}, default "auto"
            The first dimension of each field. With "auto", the rays of a PPI are sorted by azimuth
            and the rays of an RHI by elevation. With "time", all sweeps have the dimension time.
        limits : Limits, optional
            Safety limits on the size of an input.
        storage_options : dict, optional
            Options for access to a URL, such as ``{"anon": True}``. Passed to fsspec.
        mask_and_scale : bool, default True
            False is refused, and so is `decode_cf=False`, because values are always decoded.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> import xarray
        >>> sweep = xarray.open_dataset("testdata/volume.h5", engine="radconv", group="sweep_1")
        >>> float(sweep.sweep_fixed_angle)
        1.5
        """
        return self.open_datatree(
            filename_or_obj,
            drop_variables=drop_variables,
            group="sweep_0" if group is None else group,
            fields=fields,
            first_dim=first_dim,
            limits=limits,
            storage_options=storage_options,
            mask_and_scale=mask_and_scale,
        ).to_dataset()

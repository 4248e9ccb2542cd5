"""The two functions that the package exports. xarray is imported when one is called."""

from typing import TYPE_CHECKING, Literal

from radconv import extras
from radconv.limits import Limits
from radconv.model import Volume

if TYPE_CHECKING:
    import xarray


def to_datatree(
    volume: Volume, *, first_dim: Literal["auto", "time"] = "auto"
) -> "xarray.DataTree":
    """A volume in the layout that xradar, wradlib and Py-ART take, with undetect masked.

    The rays of a PPI are sorted by azimuth and those of an RHI by elevation, unless `first_dim`
    is "time".
    """
    extras.require("xarray", "to_datatree")
    if not isinstance(volume, Volume):
        raise TypeError(f"expected a Volume, as from radconv.read, not {type(volume).__name__}")
    from radconv.trees import layout

    volume = volume.copy()
    for field in (field for sweep in volume.sweeps for field in sweep.fields.values()):
        field.data = field.data.copy()  # the tree decodes it later, and the volume may change
    return layout.to_tree(volume, first_dim)


def from_datatree(tree: "xarray.DataTree", *, limits: Limits | None = None) -> Volume:
    """A tree from `to_datatree` or from xradar as a volume. The tree is not changed."""
    extras.require("xarray", "from_datatree")
    from radconv.trees import layout

    return layout.from_tree(tree, limits or Limits())

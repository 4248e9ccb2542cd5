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
    """Convert a volume to an xarray tree, in the layout that xradar, wradlib and Py-ART use.

    The fields hold physical values. Gates with no data or no echo are NaN.

    Parameters
    ----------
    volume : Volume
        The volume, as `read` returns it. It is not changed.
    first_dim : {"auto", "time"}, default "auto"
        The first dimension of each field. With "auto", the rays of a PPI are sorted by azimuth
        and the rays of an RHI by elevation. With "time", all sweeps have the dimension time.

    Returns
    -------
    xarray.DataTree
        A tree with one group for each sweep: "sweep_0", "sweep_1" and so on.

    Examples
    --------
    >>> tree = radconv.to_datatree(radconv.read("testdata/volume.h5"))
    >>> tree["sweep_0"].DBZH.dims
    ('azimuth', 'range')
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
    """Convert an xarray tree to a volume, which `write` can save.

    Parameters
    ----------
    tree : xarray.DataTree
        A tree from `to_datatree`, from the xarray engine "radconv", or from xradar. It is not
        changed.
    limits : Limits, optional
        Safety limits on the size of an input.

    Returns
    -------
    Volume

    Examples
    --------
    >>> tree = radconv.to_datatree(radconv.read("testdata/volume.h5"))
    >>> radconv.write(radconv.from_datatree(tree), "out.nc")
    """
    extras.require("xarray", "from_datatree")
    from radconv.trees import layout

    return layout.from_tree(tree, limits or Limits())

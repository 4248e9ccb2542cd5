"""The optional extras, each of which is imported only when it is used."""

import importlib.util

from radconv.errors import ConversionError, RadconvError

_MODULES = {
    "plot": ("matplotlib", "cmweather", "plotly", "PIL"),
    "dask": ("distributed",),
    "xarray": ("xarray",),
    "cloud": ("fsspec",),
    "zarr": ("zarr",),
    "maps": ("rasterio",),
    "vendor": ("xradar",),
}


def is_installed(extra: str) -> bool:
    try:
        return all(map(importlib.util.find_spec, _MODULES[extra]))
    except ImportError:
        return False


def advice(extra: str, what: str) -> str:
    return (
        f"{what} needs the {extra} extra (optional packages); to install it, run this in "
        f"radconv's source folder: pip install '.[{extra}]'"
    )


def require(extra: str, what: str, kind: type[RadconvError] = ConversionError) -> None:
    if not is_installed(extra):
        raise kind(advice(extra, what))

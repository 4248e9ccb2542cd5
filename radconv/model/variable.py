"""Arrays with attributes, and groups of them: what netCDF, HDF5 and the model have in common."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
DType = np.dtype[Any]
Code = np.number[Any]
"""A stored value with a meaning of its own, such as nodata, in the type of its array."""
Attrs = dict[str, Any]
"""Each value is a str, a list of str, a number or an array of numbers."""

NETCDF_FILLS = {
    "i2": -32767,
    "i4": -2147483647,
    "i8": -9223372036854775806,
    "u2": 65535,
    "u4": 4294967295,
    "u8": 18446744073709551614,
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
}
NODATA_ATTRS = ("_FillValue", "missing_value")
VALID_ATTRS = ("valid_min", "valid_max", "valid_range")
PACKING_ATTRS = (*NODATA_ATTRS, "_Undetect", "_Unsigned", "scale_factor", "add_offset")
_CODING, _LEAST_FILL = frozenset((*PACKING_ATTRS, *VALID_ATTRS)), 9e36


def number(value: object) -> float | None:
    """An attribute as a number, or None if it is not one."""
    if value is None:  # the usual case, and an exception is slow
        return None
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size == 1 else None
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None


def code(value: object, dtype: DType) -> Code | None:
    """`value` in the type of an array, or None if that type cannot hold it."""
    if isinstance(value, np.number) and value.dtype == dtype:
        return value
    real = number(value)
    if real is None or dtype.kind not in "iuf":
        return None
    if dtype.kind == "f":
        too_large = math.isfinite(real) and abs(real) > float(np.finfo(dtype).max) * (1 + 1e-8)
        return None if too_large else dtype.type(real)
    bounds = np.iinfo(dtype)
    return dtype.type(int(real)) if real.is_integer() and bounds.min <= real <= bounds.max else None


def same(first: object, second: object) -> bool:
    """Whether two attributes or arrays hold exactly the same values, whatever their types."""
    if isinstance(first, str) and isinstance(second, str):
        return first == second
    if isinstance(first, float) and isinstance(second, float):
        return bool(first == second) or (math.isnan(first) and math.isnan(second))
    a, b = np.asarray(first), np.asarray(second)
    if a.dtype.kind in "iufb" and b.dtype.kind in "iufb":
        if a.shape != b.shape:
            return False
        equal = a == b  # np.array_equal would search for NaN first, at several times the cost
        return bool(equal.all() or (equal | (np.isnan(a) & np.isnan(b))).all())
    return a.shape == b.shape and bool(a.tolist() == b.tolist())


@dataclass(eq=False)
class Variable:
    """An array with its attributes, as in a netCDF file.

    Use `values()` to get the physical values.

    Parameters
    ----------
    data : numpy.ndarray
        The values as they are stored, which may be scaled integers. Text is an object array of str.
    dims : tuple of str, default ()
        The names of the dimensions.
    attrs : dict, optional
        The attributes, such as "units", "scale_factor", "add_offset" and "_FillValue".

    Attributes
    ----------
    scale, offset : float
        A physical value is the stored value times `scale`, plus `offset`.
    nodata : number or None
        The stored value that means "no data".

    Examples
    --------
    >>> import numpy as np
    >>> attrs = {"scale_factor": 0.5, "_FillValue": 255}
    >>> radconv.Variable(np.array([10, 255], "u1"), ("time",), attrs).values().tolist()
    [5.0, nan]
    """

    data: Array
    dims: tuple[str, ...] = ()
    attrs: Attrs = field(default_factory=dict)

    def copy(self) -> Self:
        """A copy with attributes of its own. The array is shared."""
        return type(self)(self.data, self.dims, dict(self.attrs))

    def with_data(self, data: ArrayLike, dims: tuple[str, ...] | None = None) -> Self:
        """A copy that holds another array."""
        return type(self)(np.asarray(data), self.dims if dims is None else dims, dict(self.attrs))

    @property
    def is_numeric(self) -> bool:
        return self.data.dtype.kind in "iuf"

    @property
    def scale(self) -> float:
        scale = number(self.attrs.get("scale_factor"))
        return 1.0 if scale is None else scale

    @property
    def offset(self) -> float:
        return number(self.attrs.get("add_offset")) or 0.0

    @property
    def nodata(self) -> Code | None:
        """The stored value that means "no data", or None."""
        return next(iter(self._nodata_codes()), None)

    def _nodata_codes(self) -> list[Code]:
        if self.attrs.keys().isdisjoint(NODATA_ATTRS):
            return []
        given = [self.attrs[name] for name in NODATA_ATTRS if name in self.attrs]
        codes = (code(value, self.data.dtype) for values in given for value in np.ravel(values))
        return [value for value in codes if value is not None]

    def is_nodata(self) -> Array:
        """Where there is no data."""
        return self.is_fill()

    def is_fill(self) -> Array:
        """Where a stored value says that there is no data."""
        data, default = self.data, self.default_fill
        blank = np.asarray(np.isnan(data)) if data.dtype.kind == "f" else np.zeros(data.shape, bool)
        for value in self._nodata_codes():
            blank |= data == value
        if default is not None:
            blank |= data == default
        return blank

    @property
    def default_fill(self) -> Code | None:
        """What netCDF leaves in unwritten gates, and its readers mask, if no fill is declared."""
        is_declared = not self.attrs.keys().isdisjoint(("_FillValue", "_Undetect", "_Unsigned"))
        fill = None if is_declared else NETCDF_FILLS.get(self.data.dtype.str[1:])
        return None if fill is None else self.data.dtype.type(fill)

    def _codes(self) -> Array:
        unsigned = str(self.attrs.get("_Unsigned")).lower() == "true"
        if unsigned and self.data.dtype.kind == "i":
            return self.data.view(f"u{self.data.itemsize}")
        return self.data

    def _is_blank(self) -> Array:
        return self.is_nodata()

    def _is_plain(self) -> bool:
        """Whether it is reals that stand for themselves, as most angles, times and settings do."""
        data = self.data
        if data.dtype.kind != "f" or not data.size or not _CODING.isdisjoint(self.attrs):
            return False
        return bool((data.item() if data.size == 1 else data.max()) < _LEAST_FILL)

    def values(self) -> Array:
        """Return the physical values as a new float64 array, with NaN where there is no value."""
        if self._is_plain():
            return self.data.astype("f8")
        with np.errstate(all="ignore"):
            values = self._codes().astype("f8")
            if self.scale != 1 or self.offset:
                values *= self.scale
                values += self.offset
        values[self._is_blank()] = np.nan
        return values


@dataclass(eq=False)
class Field(Variable):
    """A radar moment or a quality field, with one value for each ray and gate.

    A field is a `Variable`. Its `values()` are NaN both where there is no data and where the radar
    found no echo (undetect). `is_nodata()` and `is_undetect()` distinguish the two.

    Parameters
    ----------
    data : numpy.ndarray
        The values as they are stored, with the shape (rays, gates). For a new field, you can give
        physical values, with NaN where there is no data.
    dims : tuple of str, default ("time", "range")
        The names of the dimensions.
    attrs : dict, optional
        The attributes, such as "units".

    Attributes
    ----------
    undetect : number or None
        The stored value that means "measured, but no echo".
    is_quality : bool
        True if the field describes the quality of other fields.

    Examples
    --------
    >>> sweep = radconv.read("testdata/volume.h5").sweeps[0]
    >>> rain = (10 ** (sweep.fields["DBZH"].values() / 10) / 200) ** 0.625
    >>> sweep.fields["RATE"] = radconv.Field(rain.astype("f4"), attrs={"units": "mm h-1"})
    """

    dims: tuple[str, ...] = ("time", "range")

    @property
    def undetect(self) -> Code | None:
        """The stored value that means "radiated, but no echo", or None."""
        return code(self.attrs.get("_Undetect"), self.data.dtype)

    @property
    def is_quality(self) -> bool:
        marks = (self.attrs.get(name) for name in ("is_quality_field", "is_quality"))
        return any(str(mark).lower() == "true" for mark in marks)

    @property
    def default_fill(self) -> Code | None:
        """The default fill; None for an unsigned quality index, whose last code means the best."""
        return None if self.data.dtype.kind == "u" and self.is_quality else super().default_fill

    def is_invalid(self) -> Array:
        """Where a value lies outside `valid_range`, and is neither fill nor undetect."""
        ends = np.ravel(self.attrs.get("valid_range", ()))
        low, high = (
            ends if ends.size == 2 else (self.attrs.get(f"valid_{end}") for end in ("min", "max"))
        )
        outside = np.zeros(self.data.shape, bool)
        for limit, is_past in ((low, np.less), (high, np.greater)):
            if isinstance(limit, np.number | float | int):
                outside |= is_past(*self._comparable(limit))
        if not outside.any():
            return outside
        return np.asarray(outside & ~self.is_fill() & (self.data != self.undetect))

    def _comparable(self, limit: Code | float) -> tuple[Array, Array]:
        """Return the data and a limit in a form in which they can be compared.

        CF gives a limit as stored, but a limit that lacks the type of packed data is physical.
        """
        codes, given = self._codes(), np.asarray(limit)
        if given.dtype.kind == "f" and codes.dtype.kind != "f":
            return codes * self.scale + self.offset, given
        if codes.dtype.kind == "f":
            return codes, given.astype(codes.dtype)
        return codes, given.view(codes.dtype) if given.dtype == self.data.dtype else given

    def is_nodata(self) -> Array:
        """Return a boolean array that is True for fill values and values out of valid range."""
        has_limits = any(name in self.attrs for name in VALID_ATTRS)
        return np.asarray(self.is_fill() | self.is_invalid()) if has_limits else self.is_fill()

    def is_undetect(self) -> Array:
        """Return a boolean array that is True where the radar measured but found no echo."""
        if self.undetect is None:
            return np.zeros(self.data.shape, bool)
        return np.asarray((self.data == self.undetect) & ~self.is_fill())

    def _is_blank(self) -> Array:
        return np.asarray(self.is_nodata() | self.is_undetect())


@dataclass(eq=False)
class Group:
    """A container of attributes, variables and other groups, as in a netCDF file.

    `text(name)`, `number(name)` and `values(name)` return the value of a variable.

    Parameters
    ----------
    attrs : dict, optional
        The attributes, by name.
    variables : dict of str to Variable, optional
        The variables, by name.
    groups : dict of str to Group, optional
        The groups inside this group, by name.

    Examples
    --------
    >>> volume = radconv.read("testdata/volume.h5")  # a Volume is a Group
    >>> volume.number("altitude"), volume.sweeps[0].text("sweep_mode")
    (50.0, 'azimuth_surveillance')
    """

    attrs: Attrs = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=dict)

    def copy(self) -> Self:
        """A copy that can be changed freely, except that its arrays are shared."""
        twin = copy.copy(self)
        twin.attrs = dict(self.attrs)
        twin.variables = {name: variable.copy() for name, variable in self.variables.items()}
        twin.groups = {name: group.copy() for name, group in self.groups.items()}
        return twin

    def child(self, name: str) -> Group:
        """Return the group with this name. It is created if it does not exist."""
        if name not in self.groups:
            self.groups[name] = Group()
        return self.groups[name]

    def peek(self, name: str) -> Group:
        """Return the group with this name. If there is none, return an empty group."""
        return self.groups.get(name) or Group()

    def text(self, name: str, default: str = "") -> str:
        """The value of a scalar text variable."""
        variable = self.variables.get(name)
        if variable is None or variable.data.dtype.kind != "O" or variable.data.size != 1:
            return default
        return str(variable.data.flat[0])

    def values(self, name: str) -> Array | None:
        """The physical values of a numeric variable, or None if there is no such variable."""
        variable = self.variables.get(name)
        return variable.values() if variable is not None and variable.is_numeric else None

    def number(self, name: str) -> float:
        """The first value of a numeric variable that is not missing, else NaN."""
        values = self.values(name)
        if values is not None and values.size and math.isfinite(first := values.item(0)):
            return float(first)
        known = np.empty(0) if values is None else values[np.isfinite(values)]
        return float(known[0]) if known.size else math.nan

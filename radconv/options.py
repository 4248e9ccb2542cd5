"""The options of a conversion."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Literal, TypedDict

from radconv.codes import is_code
from radconv.limits import Limits

Setting = str | int | float | bool | None

PROFILES, ODIM_VERSIONS = ("2.1", "fm301", "lrose"), ("2.2", "2.3", "2.4")
_LISTS = {"fields": str, "exclude_fields": str, "sweeps": int, "angles": float, "allow": str}
CHOICES: dict[str, Sequence[object]] = {
    "compression": range(10),
    "undetect": ("keep", "masked", "missing"),
    "profile": PROFILES,
    "odim_version": ODIM_VERSIONS,
    "georeference": ("auto", "always", "never"),
    "primary_axis": ("axis_z", "axis_y", "axis_y_prime", "axis_x"),
}


Effect = Literal["none", "stores", "edits", "drops"]
"""What an option does to an output: nothing; it stores the same data in another way; it changes
what the source said; or it leaves data out."""


def _role(effect: Effect | Mapping[object, Effect], unstated: object = None) -> dict[str, object]:
    """An option's effect, which may depend on its value; and the value that has no effect.

    An output's settings leave out each option that has its `unstated` value. Outputs and ledgers
    store those settings, so that value stays as it is even if the option's default changes.
    """
    return {"effect": effect, "unstated": unstated}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of a conversion.

    Pass them as keywords to `convert`, `write` or `migrate`; you do not need to create an `Options`
    object. Messages use the command-line spelling, such as --max-range for `max_range`.

    Parameters
    ----------
    to : str, optional
        The format to write: "cf2" or "cfradial2", "cf1" or "cfradial1", "odim", "zarr", "rico",
        or the name of a plug-in format. By default, the extension of the output selects the
        format, and CfRadial2 is used if it selects none.
    overwrite : bool, default False
        Replace an existing output. An input is never replaced.
    strict : bool, default False
        Treat every warning as an error, and do not write the output.
    lossless : bool, default False
        Treat a warning about lost data or metadata as an error, and do not write the output.
    allow : list of str, optional
        Warning codes that `strict` and `lossless` accept.
    verify : bool, default False
        Check the output by reading it back. If the check fails, no file is written. In `migrate`,
        also prove that each source can be restored.
    exact : bool, default False
        Store a recipe in the output: the extra data that `restore` needs to rebuild each input
        byte for byte. The recipe also contains any data that other options leave out. Only for
        CfRadial2 output, and not for `write`.
    compression : int, default 2
        The compression level, from 0 (not compressed) to 9 (smallest and slowest).
    fields : list of str, optional
        Keep only these fields.
    exclude_fields : list of str, optional
        Leave out these fields, and the quality fields that belong only to them.
    sweeps : list of int, optional
        Keep only these sweeps, numbered from 0.
    angles : list of float, optional
        Keep only the sweeps at these fixed angles, in degrees. The nearest sweep is used, and it
        must be within 0.15 degrees.
    rename : dict of str to str, optional
        New names for fields, such as ``{"DBZH": "DBZ"}``. `fields` still uses the old names.
    set : dict of str to str or float, optional
        Metadata to correct or add, such as ``{"altitude": 62.5}``.
    shift_time : float, default 0
        Add this many seconds to every time in the data.
    max_range : float, optional
        Keep only the gates within this range. It is always in metres.
    undetect : {"keep", "masked", "missing"}, default "keep"
        How to store gates where the radar measured but found no echo. "keep" stores them with
        their own code. "masked" (CfRadial2 only) stores them as missing data, and records in an
        extra field which gates they were. "missing" stores them as missing data, with no record.
    profile : {"2.1", "fm301", "lrose"}, default "2.1"
        The variant of CfRadial2 to write: the CfRadial 2.1 standard, the WMO standard FM 301, or
        the variant for the LROSE programs.
    odim_version : {"2.2", "2.3", "2.4"}, optional
        The version of ODIM_H5 to write. The default is the version of the original ODIM_H5 file,
        or 2.3 if there was none.
    azimuth_bins : int, optional
        For ODIM_H5 output, resample each PPI to this number of evenly spaced rays. Each new ray is
        a copy of the nearest measured ray.
    georeference : {"auto", "always", "never"}, default "auto"
        When to compute azimuth and elevation relative to the earth, from the heading, pitch and
        roll of a ship or aircraft. "auto" does so only for rays not yet marked as corrected.
    primary_axis : {"axis_z", "axis_y", "axis_y_prime", "axis_x"}, optional
        The axis around which the antenna rotates, if the input names the wrong axis.
    gate_locations : bool, default False
        Add the fields gate_latitude, gate_longitude and gate_altitude.
    correct_velocity : str, optional
        The name of a Doppler velocity field. A copy without the motion of the ship or aircraft is
        added, with "_corrected" at the end of its name.
    join_split_cuts : bool, default False
        Where an elevation is scanned twice, once for reflectivity and once for velocity (as NEXRAD
        does), join the two sweeps into one. If both have a field, only one copy is kept.
    limits : Limits, optional
        Safety limits on the size of an input.
    format_options : dict, optional
        Values for the options that a plug-in format declares, by name.
    storage_options : dict, optional
        Options for access to a URL, such as ``{"anon": True}``. Passed to fsspec.

    Raises
    ------
    ValueError
        If an option has a value that is not allowed.
    TypeError
        If an option that takes a list is given a single value.

    Examples
    --------
    >>> radconv.convert("testdata/volume.h5", "near.nc", angles=[0.5], max_range=50_000)
    >>> radconv.read("near.nc").sweeps[0].shape
    (360, 100)
    """

    to: str | None = field(default=None, metadata=_role("none"))
    overwrite: bool = field(default=False, metadata=_role("none"))
    strict: bool = field(default=False, metadata=_role("none"))
    lossless: bool = field(default=False, metadata=_role("none"))
    allow: Sequence[str] = field(default=(), metadata=_role("none"))
    verify: bool = field(default=False, metadata=_role("none"))
    exact: bool = field(default=False, metadata=_role("none"))
    compression: int = field(default=2, metadata=_role("stores", 2))
    fields: Sequence[str] = field(default=(), metadata=_role("drops", ()))
    exclude_fields: Sequence[str] = field(default=(), metadata=_role("drops", ()))
    sweeps: Sequence[int] = field(default=(), metadata=_role("drops", ()))
    angles: Sequence[float] = field(default=(), metadata=_role("drops", ()))
    rename: Mapping[str, str] = field(default_factory=dict, metadata=_role("edits", {}))
    set: Mapping[str, str | float] = field(default_factory=dict, metadata=_role("edits", {}))
    shift_time: float = field(default=0, metadata=_role("edits", 0))
    """Seconds."""
    max_range: float | None = field(default=None, metadata=_role("drops"))
    """Metres."""
    undetect: str = field(default="keep", metadata=_role({"missing": "drops"}, "keep"))
    profile: str = field(default="2.1", metadata=_role("stores", "2.1"))
    odim_version: str | None = field(default=None, metadata=_role("stores"))
    azimuth_bins: int | None = field(default=None, metadata=_role("stores"))
    georeference: str = field(default="auto", metadata=_role({"always": "edits"}, "auto"))
    primary_axis: str | None = field(default=None, metadata=_role("edits"))
    gate_locations: bool = field(default=False, metadata=_role("edits", False))
    correct_velocity: str | None = field(default=None, metadata=_role("edits"))
    join_split_cuts: bool = field(default=False, metadata=_role("drops", False))
    limits: Limits = field(default_factory=Limits, metadata=_role("none"))
    format_options: Mapping[str, Setting] = field(
        default_factory=dict, metadata=_role("stores", {})
    )
    """The options that a plug-in declares, by name."""
    storage_options: Mapping[str, object] = field(
        default_factory=dict, repr=False, metadata=_role("none")
    )
    """For fsspec, where an input or the output is a URL."""

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise ValueError(f"{name} is {value!r}, not one of {', '.join(map(repr, choices))}")
        if self.azimuth_bins is not None and self.azimuth_bins < 1:
            raise ValueError("azimuth_bins must be 1 or more")
        if not abs(self.shift_time) < 1e10:
            raise ValueError("shift_time must be a number of seconds")
        if self.max_range is not None and not self.max_range > 0:
            raise ValueError("max_range must be greater than 0")
        for name, kind in _LISTS.items():
            items = () if getattr(self, name) is None else getattr(self, name)
            if isinstance(items, str) or not isinstance(items, Iterable):
                raise TypeError(f"{name} takes a list, not {items!r}")
            object.__setattr__(self, name, tuple(map(kind, items)))
        if not all(abs(angle) <= 360 for angle in self.angles):
            raise ValueError("angles must be degrees, from -360 to 360")
        for code in self.allow:
            if not is_code(code):
                raise ValueError(f"allow contains {code!r}, which is not a warning code")


def effects(options: Options) -> dict[str, Effect]:
    """The options that leave a mark on an output, by name, and the effect of each."""
    found: dict[str, Effect] = {}
    for option in fields(Options):
        value, effect = getattr(options, option.name), option.metadata["effect"]
        if effect != "none" and value != option.metadata["unstated"]:
            found[option.name] = effect.get(value, "stores") if isinstance(effect, dict) else effect
    return found


def drops_data(options: Options) -> bool:
    """Whether the options leave out some of a source's gates, or what they mean."""
    return "drops" in effects(options).values()


def alters(options: Options) -> bool:
    """Whether the options ask for a volume that says something other than its source."""
    return not {"drops", "edits"}.isdisjoint(effects(options).values())


class Keywords(TypedDict, total=False):
    """The fields of `Options`, as a type checker needs them."""

    to: str | None
    overwrite: bool
    strict: bool
    lossless: bool
    allow: Sequence[str]
    verify: bool
    exact: bool
    compression: int
    fields: Sequence[str]
    exclude_fields: Sequence[str]
    sweeps: Sequence[int]
    angles: Sequence[float]
    rename: Mapping[str, str]
    set: Mapping[str, str | float]
    shift_time: float
    max_range: float | None
    undetect: str
    profile: str
    odim_version: str | None
    azimuth_bins: int | None
    georeference: str
    primary_axis: str | None
    gate_locations: bool
    correct_velocity: str | None
    join_split_cuts: bool
    limits: Limits
    format_options: Mapping[str, Setting]
    storage_options: Mapping[str, object]


@dataclass(frozen=True)
class FormatOption:
    """An option that a plug-in format declares in `Format.options`.

    Parameters
    ----------
    name : str
        The key in `Options.format_options`. On the command line, underscores become hyphens.
    help : str
        The text for --help.
    type : {str, int, float, bool}, default str
        The type of the value. With `bool`, the option is a flag that takes no value.
    default : str, int, float or bool, optional
        The value when the option is not given.
    choices : list of str, optional
        The allowed values.

    Examples
    --------
    >>> option = radconv.FormatOption("npz_sweep", "The sweep to write.", int, default=0)
    >>> option.flag
    '--npz-sweep'
    >>> option.value(radconv.Options(format_options={"npz_sweep": 2}))
    2
    """

    name: str
    help: str
    type: Callable[[str], Setting] = str
    """`str`, `int` or `float`; or `bool` for a flag."""
    default: Setting = None
    choices: Sequence[str] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def value(self, options: Options) -> Setting:
        """Return the value of this option in `options`, or its default if it was not given."""
        chosen: Setting = getattr(options, self.name, self.default)  # some are fields of Options
        return options.format_options.get(self.name, chosen)

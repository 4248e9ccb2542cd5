"""The options of a conversion."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypedDict

from radconv import parsing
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


COMMON, CHOOSING, CORRECTING, STORING, STRICTNESS, POSITIONS = HEADINGS = (
    "Common options",
    "Choosing fields and sweeps",
    "Correcting names and metadata",
    "How the output is stored",
    "Treating warnings as errors",
    "Gate positions, ships and aircraft",
)
UNDETECT_HELP = (
    "How to store undetect gates, where the radar measured but found no echo. 'keep' stores them "
    "as a special number, which some programs show as a real value. {}'missing' stores them as "
    "missing data, so they can no longer be distinguished from gates that were not measured."
)
_MASKED_HELP = (
    "'masked' (CfRadial2 only) stores them as missing data, and records in an extra field which "
    "gates they were, so nothing is lost. "
)


class Flag(NamedTuple):
    """How users write an option, on the command line and in a configuration file."""

    heading: str
    help: str
    metavar: str | None = None
    parse: Callable[[str], Any] = str
    """Reads one value. For a list, it reads one item, which may stand for a range of items."""


def _option(
    default: Any,
    effect: Effect | Mapping[object, Effect] = "none",
    flag: Flag | None = None,
    unstated: object = ...,
) -> Any:
    """Declare an option. Its effect may depend on its value.

    An output's settings leave out each option that has its `unstated` value. Outputs and ledgers
    store those settings. So if you change a default, give the old default as `unstated`.
    """
    unstated = default if unstated is ... else unstated
    metadata = {"effect": effect, "unstated": unstated, "flag": flag}
    if default == {}:
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


def _warning_code(text: str) -> str:
    if not is_code(text):
        advice = "convert the file with -v to see the code of each warning"
        raise ValueError(f"{text!r} is not a warning code; {advice}")
    return text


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

    # fmt: off
    to: str | None = _option(None)
    overwrite: bool = _option(False)
    verify: bool = _option(False)
    exact: bool = _option(False, "none", Flag(
        COMMON, "Store a recipe in the output: the extra data that `radconv restore` needs to "
        "rebuild each input file byte for byte. The recipe also contains any data that options "
        "such as --fields leave out. Only for CfRadial2 output."))
    strict: bool = _option(False, "none", Flag(
        STRICTNESS, "Treat every warning as an error. The output is then not written."))
    lossless: bool = _option(False, "none", Flag(
        STRICTNESS, "Treat a warning about lost data or metadata as an error. The output is then "
        "not written."))
    allow: Sequence[str] = _option((), "none", Flag(
        STRICTNESS, "With --strict or --lossless: accept warnings that have this code. Use -v to "
        "see the code of each warning. Can be repeated.", "CODE", _warning_code))
    fields: Sequence[str] = _option((), "drops", Flag(
        CHOOSING, "Keep only these fields, such as DBZH,VRADH.", "A,B"))
    exclude_fields: Sequence[str] = _option((), "drops", Flag(
        CHOOSING, "Leave out these fields, and the quality fields that belong only to them.",
        "A,B"))
    sweeps: Sequence[int] = _option((), "drops", Flag(
        CHOOSING, "Keep only these sweeps. Sweeps are numbered from 0, as `radconv info` shows "
        "them.", "0,2-5", parsing.indices))
    angles: Sequence[float] = _option((), "drops", Flag(
        CHOOSING, "Keep only the sweeps at these fixed angles, in degrees (for a PPI, the "
        "elevation). The nearest sweep is used, and it must be within 0.15 degrees.", "0.5,1.5",
        parsing.angle))
    max_range: float | None = _option(None, "drops", Flag(
        CHOOSING, "Keep only the gates within this range, such as 150km or 800m. A number without "
        "a unit is in km if it is below 1000, and in metres from 1000 on.", "DISTANCE",
        parsing.distance))
    join_split_cuts: bool = _option(False, "drops", Flag(
        CHOOSING, "NEXRAD scans each low elevation twice, once for reflectivity and once for "
        "velocity. Join each such pair into one sweep. Reflectivity is taken from the first sweep "
        "of the pair."))
    set: Mapping[str, str | float] = _option({}, "edits", Flag(
        CORRECTING, "Correct or add an item of metadata, such as altitude=62.5. Common names are "
        "latitude, longitude, altitude, instrument_name and source. Can be repeated.",
        "NAME=VALUE"))
    rename: Mapping[str, str] = _option({}, "edits", Flag(
        CORRECTING, "Rename a field, such as DBZH=DBZ. If you also use --fields, give the old "
        "name there. Can be repeated.", "OLD=NEW"))
    shift_time: float = _option(0, "edits", Flag(
        CORRECTING, "Add this offset to every time in the data. For example, use -1h if the radar "
        "recorded local time that is one hour ahead of UTC.", "TIME", parsing.offset))
    undetect: str = _option("keep", {"missing": "drops"}, Flag(
        STORING, UNDETECT_HELP.format(_MASKED_HELP)))
    compression: int = _option(2, "stores", Flag(
        STORING, "The compression level, from 0 (not compressed) to 9 (smallest and slowest).",
        "0-9"))
    profile: str = _option("2.1", "stores")
    odim_version: str | None = _option(None, "stores")
    azimuth_bins: int | None = _option(None, "stores")
    gate_locations: bool = _option(False, "edits", Flag(
        POSITIONS, "Add three fields that give the latitude, longitude and altitude of each gate."))
    correct_velocity: str | None = _option(None, "edits", Flag(
        POSITIONS, "Remove the motion of the ship or aircraft from this Doppler velocity field. "
        "The result is added as a new field, FIELD_corrected.", "FIELD"))
    georeference: str = _option("auto", {"always": "edits"}, Flag(
        POSITIONS, "When to compute azimuth and elevation relative to the earth, from the "
        "heading, pitch and roll of a ship or aircraft. 'auto' computes them only for rays that "
        "are not yet marked as corrected. 'always' computes them for every ray. 'never' leaves "
        "the angles unchanged."))
    primary_axis: str | None = _option(None, "edits", Flag(
        POSITIONS, "The axis around which the antenna rotates, as CfRadial names it. Use this "
        "option if the input names the wrong axis."))
    limits: Limits = _option(Limits())
    format_options: Mapping[str, Setting] = _option({}, "stores")
    storage_options: Mapping[str, object] = field(
        default_factory=dict, repr=False, metadata=_option({}).metadata)  # it may hold secrets
    # fmt: on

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


def flags() -> dict[str, Flag]:
    """List the options that every converting command takes in the same way, by name."""
    return {each.name: flag for each in fields(Options) if (flag := each.metadata["flag"])}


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

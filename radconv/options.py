"""The options of a conversion."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from radconv.limits import Limits

CHOICES: dict[str, Sequence[object]] = {
    "compression": range(10),
    "undetect": ("keep", "missing"),
    "profile": ("2.1", "fm301", "lrose"),
    "odim_version": ("2.2", "2.3", "2.4"),
    "georeference": ("auto", "always", "never"),
    "primary_axis": ("axis_z", "axis_y", "axis_y_prime", "axis_x"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `write` and `convert`. Each is the command-line option of the same name."""

    to: str | None = None
    overwrite: bool = False
    strict: bool = False
    verify: bool = False
    compression: int = 2
    fields: Sequence[str] = ()
    exclude_fields: Sequence[str] = ()
    sweeps: Sequence[int] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    set: Mapping[str, str | float] = field(default_factory=dict)
    undetect: str = "keep"
    profile: str = "2.1"
    odim_version: str | None = None
    azimuth_bins: int | None = None
    georeference: str = "auto"
    primary_axis: str | None = None
    gate_locations: bool = False
    correct_velocity: str | None = None
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise ValueError(f"{name} is {value!r}, not one of {', '.join(map(repr, choices))}")
        if self.azimuth_bins is not None and self.azimuth_bins < 1:
            raise ValueError("azimuth_bins must be 1 or more")
        for name, kind in (("fields", str), ("exclude_fields", str), ("sweeps", int)):
            items = () if getattr(self, name) is None else getattr(self, name)
            if isinstance(items, str) or not isinstance(items, Iterable):
                raise TypeError(f"{name} takes a list, not {items!r}")
            object.__setattr__(self, name, tuple(map(kind, items)))

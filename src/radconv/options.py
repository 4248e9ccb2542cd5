"""The options of a conversion."""

from collections.abc import Mapping, Sequence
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
                raise ValueError(f"{name} is {value!r}, not one of {', '.join(map(str, choices))}")
        if self.azimuth_bins is not None and self.azimuth_bins < 1:
            raise ValueError("azimuth_bins must be 1 or more")
        if isinstance(self.fields, str) or isinstance(self.exclude_fields, str):
            raise TypeError("fields and exclude_fields take a list of names")

"""What a picture is asked to show."""

from collections.abc import Sequence
from dataclasses import dataclass

from radconv.limits import Limits


@dataclass(frozen=True)
class Wishes:
    """For the colour scale of every field drawn; None leaves the moment's own."""

    vmin: float | None
    vmax: float | None
    cmap: str | None


@dataclass(frozen=True, kw_only=True)
class Request:
    inputs: Sequence[str]
    output: str
    fields: Sequence[str]
    sweep: int | None
    angle: float | None
    view: str | None
    colours: Wishes
    max_range: float | None
    max_height: float | None
    """Both in metres."""
    overwrite: bool
    limits: Limits

"""A moving radar's position and attitude, from the headers of each UF record."""

import numpy as np

from radconv.formats.decoding import volumes
from radconv.formats.uf.layout import AIRCRAFT_HEADERS, SIXTY_FOURTHS
from radconv.model import Array, Sweep

_FIRST_WORD = 3  # after the mark
_DEGREES = np.array([1, 1 / 60, 1 / 3600 / SIXTY_FOURTHS])


def known(values: Array, missing: int) -> Array:
    return np.where(values == missing, np.nan, values)


def by_ray(headers: Array, local: Array) -> dict[str, Array]:
    """The georeference variables of each ray. `local` has the words of its local use header."""
    missing = headers["missing"][0]
    found = {name: known(headers[name], missing) @ _DEGREES for name in ("latitude", "longitude")}
    found["altitude"] = known(headers["height"], missing)
    for mark, words in AIRCRAFT_HEADERS.items():
        if (is_marked := np.char.startswith(local["mark"], mark)).any():
            for name, (word, scale) in words.items():
                values = known(local["words"][:, word - _FIRST_WORD], missing) / scale
                found[name] = np.where(is_marked, values, np.nan)
    return found


def navigate(sweep: Sweep, found: dict[str, Array], rays: Array) -> None:
    """Give a sweep its navigation data. UF defines azimuth and elevation as earth-relative."""
    own = {name: values[rays] for name, values in found.items()}
    volumes.put_navigation(sweep, own | {"georefs_applied": np.array(1)})

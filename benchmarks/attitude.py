"""Rays a second from rotation, tilt and attitude to azimuth and elevation."""

import timeit

import numpy as np

from benchmarks.measure import table
from radconv.geo import attitude

_RAYS = 1_000_000


def run(_files, _work):
    rotation, tilt, *angles = (
        np.random.default_rng(0).uniform(-1, 1, (5, _RAYS)) * np.c_[[180, 20, 15, 5, 180]]
    )

    def step():
        attitude.angles(attitude.to_earth(attitude.beam(rotation, tilt, "axis_y_prime"), *angles))

    seconds = float(np.median(timeit.repeat(step, number=1, repeat=7)))
    table(("rays", "million rays/s"), [(f"{_RAYS:,}", _RAYS / seconds / 1e6)])

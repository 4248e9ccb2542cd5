"""Generated volumes, through every pair of formats."""

import itertools

import h5py
import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st

import radconv
from tests.helpers import NOON, convert, edit_odim, errors_in, round_trip

TEXT = st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=12)
VALUES = st.one_of(
    TEXT,
    st.integers(-(2**62), 2**62),
    st.floats(),
    st.lists(st.floats(-9, 9), min_size=2, max_size=40).map(np.array),
)
EXTRAS = st.dictionaries(TEXT.map("x{}".format), VALUES, max_size=3)
ELEVATIONS = st.lists(st.sampled_from([0.3, 0.5, 7.0, 45.0]), min_size=1, max_size=3)
TYPES = st.sampled_from(["u1", "i1", "u2", ">i2", "i4", "f4", "f8"])
SEEDS = st.integers(0, 2**16)


@st.composite
def odim_files(draw):
    rng, elevations = np.random.default_rng(draw(SEEDS)), draw(ELEVATIONS)
    rays, gates = draw(st.integers(4, 40)), draw(st.integers(2, 9))
    path = synthetic.odim("in.h5", elevations, rays=rays, gates=gates)
    edit_odim(path, "how", **draw(EXTRAS))
    for index in range(1, len(elevations) + 1):
        scan, first = f"dataset{index}", draw(st.integers(0, rays - 1))
        edit_odim(path, f"{scan}/where", a1gate=first)
        edit_odim(path, f"{scan}/how", **draw(EXTRAS))
        edit_odim(path, f"{scan}/data1/how", **draw(EXTRAS))
        edit_odim(path, f"{scan}/data1/what", gain=draw(st.floats(0.01, 3)), nodata=100.0)
        if draw(st.booleans()):
            start = (np.arange(rays) + rng.uniform(-0.2, 0.2, rays)) * 360 / rays % 360
            time = NOON + 20 * index + np.roll(np.arange(rays), first) / 4
            edges = {"startazA": start, "stopazA": (start + 360 / rays) % 360}
            edit_odim(path, f"{scan}/how", **edges, startazT=time, stopazT=time + 0.25)
        with h5py.File(path, "r+") as file:
            del file[f"{scan}/data1/data"]
            codes = rng.choice([0, 100, 1, 7, 99, 127], (rays, gates)).astype(draw(TYPES))
            synthetic.add_array(file[f"{scan}/data1"], codes)
    return path


@st.composite
def cfradial1_files(draw):
    rng, elevations = np.random.default_rng(draw(SEEDS)), draw(ELEVATIONS)
    rays, gates, dtype = draw(st.integers(4, 12)), draw(st.integers(2, 9)), draw(TYPES).lstrip(">")
    total, attrs = (
        rays * len(elevations),
        {"_FillValue": 100, "scale_factor": draw(st.floats(0.01, 3))},
    )
    changes = {
        "DBZ": (dtype, ("time", "range"), rng.choice([100, 1, 7, 99], (total, gates)), attrs)
    }
    if draw(st.booleans()):
        counts = np.repeat(rng.integers(2, gates + 1, len(elevations)), rays)
        changes = {
            "ray_n_gates": ("i4", ("time",), counts),
            "ray_start_index": ("i4", ("time",), counts.cumsum() - counts),
            "DBZ": (dtype, ("n_points",), rng.choice([100, 1, 7, 99], counts.sum()), attrs),
        }
    for dims in draw(
        st.sets(st.sampled_from([(), ("time",), ("sweep",), ("range",), ("sweep", "x")]))
    ):
        shape = [
            {"time": total, "sweep": len(elevations), "range": gates, "x": 2}[dim] for dim in dims
        ]
        changes["_".join(("own", *dims))] = (
            "f8",
            dims,
            rng.normal(size=shape),
            {"note": draw(VALUES)},
        )
    return synthetic.cfradial1("in.nc", elevations, rays, gates, omit=["VEL"], **changes)


@pytest.mark.slow
@given(st.data())
def test_odim_returns_whole(data):
    round_trip(
        data.draw(odim_files()), "odim", profile=data.draw(st.sampled_from(["2.1", "fm301"]))
    )
    assert errors_in("out.nc") == []


@pytest.mark.slow
@given(st.data())
def test_cfradial1_returns_whole(data):
    round_trip(data.draw(cfradial1_files()), "cf1")
    assert errors_in("out.nc") == []


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(2, 30), st.integers(1, 12), st.integers(0, 3))
def test_rico_returns_whole(rays, gates, spare):
    round_trip(synthetic.rico("in.rc", rays=rays, gates=gates, cells=gates + spare), "rico")


def assert_same_echo(source, result):
    for ours, theirs in zip(radconv.read(source).sweeps, radconv.read(result).sweeps, strict=True):
        [echo, *_], [other, *_] = (sweep.fields.values() for sweep in (ours, theirs))
        gates = ours.shape[1]
        np.testing.assert_allclose(other.values()[:, :gates], echo.values(), rtol=1e-12)
        assert np.isnan(other.values()[:, gates:]).all()
        np.testing.assert_allclose(theirs.range[:gates], ours.range, atol=0.05)
        np.testing.assert_allclose(theirs.time - NOON, ours.time - NOON, atol=1e-4)
        np.testing.assert_allclose(theirs.azimuth, ours.azimuth, atol=1e-3)


TARGETS = [{"to": "odim"}, {"to": "cf1"}, {"to": "cf2"}, {"to": "cf2", "profile": "lrose"}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second"),
    list(itertools.permutations(TARGETS, 2)),
    ids=lambda t: t.get("profile", t["to"]),
)
@settings(max_examples=6)
@given(data=st.data())
def test_gates_survive_every_pair_of_formats(first, second, data):
    source = data.draw(st.one_of(odim_files(), cfradial1_files()))
    convert(source, "first", **first)
    convert("first", "second", **second)
    assert_same_echo(source, "second")


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_a_ship_survives_every_format(rico, target):
    convert(rico, "earth.nc")
    convert(rico, "other", **target)
    assert_same_echo("earth.nc", "other")

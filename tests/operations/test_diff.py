import json

import numpy as np
import pytest
import synthetic

import radconv
from radconv.storage.hdf5 import chunks
from tests.helpers import convert, edit_odim, raw


@pytest.mark.parametrize("source", ["odim", "cf1", "rico"])
def test_a_file_and_its_conversion_are_the_same(cli, source, request):
    convert(path := request.getfixturevalue(source))
    assert cli("diff", path, "out.nc").output == ""


@pytest.mark.parametrize(
    ("place", "value", "line"),
    [
        ("latitude", 52.5, "latitude: 52 in A, 52.5 in B (by +0.5)"),
        ("sweep_1/elevation", 1.75, "sweep 1/elevation: differs by up to 0.25 °"),
        ("sweep_0/range", 2600, "sweep 0/range: differs by up to 100 m"),
        ("sweep_0/DBZH", 255, "sweep 0/DBZH: 1 gates are undetect on one side only"),
        ("sweep_0/nyquist_velocity", 32.8, "nyquist_velocity: 1 of 36 values differ, by up to 1;"),
    ],
)
def test_says_what_differs_and_by_how_much(cli, odim, place, value, line):
    convert(odim)
    with raw("out.nc", "a") as file:
        file[place][(0,) * file[place].ndim] = value
    [found] = cli("diff", odim, "out.nc", code=1).stdout.splitlines()
    assert line in found


def test_gates_sweeps_fields_and_carried_metadata(cli, odim):
    other = synthetic.odim("b.h5", (0.5,), ("DBZH",), gates=10)
    edit_odim(other, "dataset1/how", LOG=3.0)
    report = json.loads(cli("diff", "--json", odim, other, code=1).stdout)
    found = {(d["place"], d["name"]): d["message"] for d in report["differences"]}
    assert found["sweep 0", ""] == "20 gates in A, 10 in B"
    assert found["sweep 0", "VRADH"] == "only in A"
    assert found["sweep 1", ""] == "at 1.5°, only in A"
    assert found["sweep 0/odim", "how_LOG"] == "2 in A, 3 in B (by +1)"


def test_the_order_of_rays_is_no_difference(odim):
    volume = radconv.read(odim)
    sweep = volume.sweeps[0]
    for variable in (*sweep.variables.values(), *sweep.fields.values()):
        if "time" in variable.dims:
            variable.data = variable.data[::-1]
    assert radconv.diff(odim, volume) == []


@pytest.mark.parametrize("output", ["out.nc", "out.h5"])
def test_verify_keeps_a_wrong_result_from_taking_the_name(refused, monkeypatch, tmp_path, output):
    synthetic.odim("in.h5", gates=200)
    pack = chunks.pack
    monkeypatch.setattr(
        chunks, "pack", lambda block, *rest: pack(np.roll(block, block.ndim - 1), *rest)
    )
    assert "gates differ" in refused("convert", "in.h5", output, "--verify")
    assert [path.name for path in tmp_path.iterdir()] == ["in.h5"]

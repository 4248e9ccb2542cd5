"""A user's words mean the same site, sweeps and fields in every command."""

import os
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import synthetic

import radconv
from radconv.formats import registry
from radconv.selection import radars
from radconv.selection.sites import Station
from tests.helpers import caught, contents, edit_odim, files, physical


def scan(name, minute=0, source=None, angles=(0.5,), quantities=("DBZH",), **where):
    os.makedirs("in", exist_ok=True)
    start = synthetic.START + timedelta(minutes=minute)
    path = synthetic.odim(f"in/{name}.h5", angles, quantities, 8, 4, start)
    if source:
        edit_odim(path, "what", source=source)
    edit_odim(path, "where", **where)
    return path


@pytest.fixture
def linked():
    """One radar, whose files call it by one name, by both, by the other and by none."""
    for minute, source in enumerate(("NOD:xxsyn", "NOD:xxsyn,WMO:06475", "WMO:06475", "CMT:x")):
        scan("abcd"[minute], 5 * minute, source)
    scan("other", 0, "NOD:xxoth", lat=40.0)


@pytest.mark.parametrize("name", ["6475", "wmo:06475", "XXSYN"])
@pytest.mark.parametrize("merge", [False, True])
def test_a_name_selects_and_corrects_the_same_files(linked, name, merge):
    Path("a.toml").write_text(f'[[site]]\nname = "{name}"\nset = {{ altitude = 999 }}')
    assert radconv.migrate("in", "out", config="a.toml", merge=merge).counts == {"converted": 5}
    assert [physical("altitude", f"out/{n}.nc") for n in (*"abcd", "other")] == [999] * 4 + [50]
    assert radconv.migrate("in", "out", config="a.toml", merge=merge).counts == {"unchanged": 5}
    assert [Path(entry.path).stem for entry in radconv.catalogue("out", site=name)] == list("abcd")


def test_a_wrong_identifier_does_not_carry_a_correction_to_another_radar():
    scan("a", 0, "NOD:xxaaa,WMO:11111"), scan("b", 0, "NOD:xxbbb,WMO:11111", lat=55.0)
    Path("a.toml").write_text('[[site]]\nname = "xxbbb"\nset = { WMO = "22222" }')
    assert radconv.migrate("in", "out", config="a.toml").ok
    assert [entry.identifiers for entry in radconv.catalogue("out")] == [
        ("NOD:xxaaa", "WMO:11111"),
        ("NOD:xxbbb", "WMO:22222"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("has_ledger", [True, False])
def test_restore_knows_every_name_and_prune_only_those_in_the_source(linked, has_ledger):
    radconv.migrate("in", "out", verify=True)
    had = contents("in")
    assert not radconv.prune("out", delete=True, site="6475").counts
    radconv.prune("out", delete=True, site="wmo:06475")
    assert files("in") == ["a.h5", "d.h5", "other.h5"]
    if not has_ledger:
        os.remove("out/.radconv/ledger.sqlite")
    assert radconv.restore("out", "back", site="6475").ok
    assert contents("back") == {f"{name}.h5": had[f"{name}.h5"] for name in "abcd"}


def test_a_corrected_identifier_no_longer_joins_two_radars():
    scan("a", 0, "NOD:xxaaa,WMO:11111")
    for number, choice in ((11111, {"since": "2024-01-01"}), (22222, {})):
        scan("b", 5, f"NOD:xxbbb,WMO:{number}", lat=55.0)
        radconv.migrate("in", "out", **choice)
    assert [entry.site for entry in radconv.catalogue("out")] == ["xxaaa", "xxbbb"]
    scan("c", 10, "NOD:xxaaa")
    assert radconv.migrate("in", "out", site="xxbbb").counts["skipped"] == 1


def test_identifying_radars_takes_linear_work(monkeypatch):
    def comparisons(count):
        calls, dist = [], radars.math.dist
        jitter = np.random.default_rng(0).uniform(-1e-4, 1e-4, (count, 2)) + np.array([52, 180])
        stations = [Station((), (), (a, (b + 180) % 360 - 180, 0), False) for a, b in jitter]
        with monkeypatch.context() as patch:
            patch.setattr(radars.math, "dist", lambda *pair: calls.append(1) or dist(*pair))
            assert len(set(radars.identify(stations).values())) == 1
        return len(calls)

    assert 0 < comparisons(2000) < 8 * 2000


@pytest.mark.parametrize(("fixed", "is_found"), [(0.35, True), (0.65, True), (0.34, False)])
def test_an_angle_has_one_tolerance(fixed, is_found):
    path = scan("a", angles=(fixed,))
    assert bool(radconv.catalogue(path, angles=0.5)) == is_found
    for opener in (radconv.read, radconv.open_series):
        if is_found:
            opener(path, angles=0.5)
        else:
            with pytest.raises(radconv.ConversionError, match="no sweep at"):
                opener(path, angles=0.5)


def test_an_rhi_is_found_across_north():
    given = {"sweep_mode": ("S1", ("sweep",), ["rhi"]), "fixed_angle": ("f4", ("sweep",), [359.95])}
    given |= {
        "azimuth": ("f4", ("time",), [359.95] * 36),
        "elevation": ("f4", ("time",), range(36)),
    }
    path = synthetic.cfradial1("a.nc", (0.5,), **given)
    assert radconv.catalogue(path, angles=0) and radconv.read(path, angles=0).sweeps


def test_a_series_warns_of_the_sweeps_that_an_angle_leaves_out():
    for number, angle in enumerate((0.48, 0.48, 0.36, 0.48, 0.36)):
        scan(number, 5 * number, angles=(angle,))
    series, [warning] = caught(lambda: radconv.open_series("in", angles=0.5))
    assert series["sweep_0"].sizes["sweep_time"] == 3
    assert "2 sweeps" in str(warning) and "add 0.36" in str(warning)
    series, said = caught(lambda: radconv.open_series("in", angles=[0.5, 0.36]))
    assert (len(series.children), said) == (2, [])


def test_the_case_of_a_name_does_not_matter():
    path = scan("a", quantities=("DBZH", "ZDR"))
    assert radconv.catalogue(path, fields="dbzh")
    assert radconv.read(path, fields="dbzh").field_names == ["DBZH"]
    assert "ZDR" not in radconv.open_series(path, fields="dbzh")["sweep_0"]
    radconv.convert(path, "out.nc", exclude_fields=["zdr"], rename={"dbzh": "Z"})
    assert radconv.read("out.nc").field_names == ["Z"]


@pytest.mark.parametrize("order", [("DBZH", "VRADH"), ("VRADH", "DBZH")])
def test_what_a_series_takes_for_a_split_cut_is_joined(order):
    path = scan("a", angles=(0.5, 0.5))
    for number, quantity in enumerate(order, 1):
        edit_odim(path, f"dataset{number}/data1/what", quantity=quantity)
        prf = 300.0 if quantity == "DBZH" else 1000.0
        edit_odim(path, f"dataset{number}/how", highprf=prf, lowprf=prf, NI=prf / 75)
    series = radconv.open_series(path)
    assert "DBZH" in series["sweep_0"] and "VRADH" in series["sweep_1"]
    radconv.convert(path, "out.nc", join_split_cuts=True)
    [sweep] = radconv.read("out.nc").sweeps
    assert list(sweep.fields) == ["DBZH", "VRADH"]
    assert sweep.number("nyquist_velocity") == pytest.approx(1000 / 75)


class Zipped(radconv.Format):
    """A NumPy archive, which is a zip file. It has an array for each field of each sweep."""

    name = title = "zipped"
    ANGLES, FIELDS = (0.5, 1.5, 2.5), ("DBZH", "ZDR")

    def __init__(self):
        self.loaded = []

    def detect(self, source):
        return source.head.startswith(b"PK") and b"DBZH0.npy" in source.head

    def read(self, source):
        sweeps, rays = [], np.arange(36.0)
        for index in source.wanted_sweeps(self.ANGLES):
            given = {"time": rays + 40 * index, "azimuth": 10 * rays}
            given["elevation"] = np.full(36, self.ANGLES[index])
            variables = {name: radconv.Variable(data, ("time",)) for name, data in given.items()}
            variables["time"].attrs["units"] = "seconds since 2024-06-01"
            variables["range"] = radconv.Variable(100.0 * np.arange(1, 9), ("range",))
            sweeps.append(sweep := radconv.Sweep(variables=variables))
            for name in source.wanted_fields(self.FIELDS):
                self.loaded.append(f"{name}{index}")
                with np.load(source.path) as file:
                    sweep.fields[name] = radconv.Field(file[f"{name}{index}"])
        return radconv.Volume(sweeps=sweeps)


@pytest.fixture
def plug_in(monkeypatch):
    os.mkdir("in")
    arrays = {f"{name}{n}": np.full((36, 8), n, "f4") for n in range(3) for name in Zipped.FIELDS}
    np.savez("in/a.npz", **arrays)

    def install():
        found = [Zipped()]
        for module in (registry, radconv.formats):
            monkeypatch.setattr(module, "plug_ins", lambda: found)
        return found[0]

    return install


@pytest.mark.parametrize(
    "choice", [{"sweeps": 2}, {"angles": 2.4}, {"sweeps": [1, 2], "angles": 2.5}]
)
def test_a_plug_in_reads_a_part(plug_in, choice):
    reader = plug_in()
    [sweep] = radconv.read("in/a.npz", fields="zdr", **choice).sweeps
    assert (sweep.number("sweep_number"), sweep.fields["ZDR"].data.max()) == (2, 2)
    assert reader.loaded == ["ZDR1"] * (len(choice) == 2) + ["ZDR2"]
    for wrong, hint in (
        ({"sweeps": 3}, "2 (2.5°)"),
        ({"angles": 9}, "0.5°"),
        ({"fields": "Z"}, "DBZH"),
    ):
        with pytest.raises(radconv.ConversionError) as error:
            radconv.read("in/a.npz", **wrong)
        assert hint in str(error.value)


def test_a_zip_of_a_plug_in_is_no_bundle(plug_in):
    assert radconv.migrate("in", "out").counts == {"skipped": 6}
    plug_in()
    had = contents("in")
    assert radconv.migrate("in", "out", verify=True).counts == {"converted": 1}
    assert radconv.status("out").sources["skipped"] == 0
    assert radconv.prune("out", delete=True, exact=True).counts == {"removed": 1}
    radconv.restore("out", "back")
    assert contents("back") == had

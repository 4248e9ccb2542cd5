"""Real files, judged by an independent program. Both lie outside the project, in RADCONV_SHARED."""

import gzip
import os
import runpy
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import radconv
from radconv.pipeline.summary import summarize
from tests.helpers import (
    CORPUS,
    SHARED,
    WHOLE,
    bundle,
    convert,
    errors_in,
    physical,
    raw,
    sample,
    stored,
)

pytestmark = [
    pytest.mark.threads,
    pytest.mark.slow,
    pytest.mark.skipif(not CORPUS.is_dir(), reason="the corpus of real files is absent"),
]

NOT_POLAR = ("belgium.comp.hdf", "selek_vp_20170901T000000Z.h5")
REPAIRED = {"wradlib_example_cfradial_ppi.nc": ["changed: //sweep_end_ray_index"]}
WAY_BACK = {"odim": "odim", "cfradial1": "cf1", "rico": "rico", "cfradial2": None}


def files(*patterns):
    """The file of 360 sweeps takes a minute and more, so it waits for RADCONV_WHOLE_CORPUS."""
    found = (path for pattern in patterns for path in sorted(CORPUS.glob(pattern)))
    return [path for path in found if WHOLE or "cfrvpt" not in path.name]


def each(paths):
    return pytest.mark.parametrize("path", sample(paths), ids=lambda path: path.name[-40:])


@pytest.fixture(scope="module")
def judge():
    """Taught netCDF's default fill, which it takes for a value unless it is declared."""
    program = runpy.run_path(str(SHARED / "tools/judge.py"))
    names, moment = program["same_data"].__globals__, program["netcdf_moment"]

    def with_default_fill(variable, gates):
        found = moment(variable, gates)
        if "_FillValue" not in variable.ncattrs() and gates.dtype.str[1:] in ("i4", "f4", "f8"):
            found.values[gates == netCDF4.default_fillvals[gates.dtype.str[1:]]] = np.nan
        return found

    names["netcdf_moment"] = with_default_fill
    return program


@each([path for path in files(*(f"{name}/*" for name in WAY_BACK)) if path.name not in NOT_POLAR])
def test_converts_whole_and_returns_whole(judge, path):
    convert(path, verify=False)
    assert errors_in("out.nc") == []
    if path.parent.name != "rico":
        assert judge["same_data"](path, "out.nc") == []
    if back := WAY_BACK[path.parent.name]:
        convert("out.nc", "back", to=back)
        assert judge["same_file"](path, "back") == REPAIRED.get(path.name, [])


@each([path for path in files("odim/*") if path.name not in NOT_POLAR][:: 1 if WHOLE else 4])
@pytest.mark.parametrize("profile", ["2.1", "lrose"])
def test_masked_returns_whole(judge, path, profile):
    convert(path, undetect="masked", profile=profile, verify=False)
    convert("out.nc", "back.h5", verify=False)
    assert judge["same_file"](path, "back.h5") == []


@each(files("odd/*"))
def test_odd_files_return_whole_and_make_valid_odim(judge, path):
    convert(path)
    if (kind := summarize(path, radconv.Limits())["format"]) != "cf2":
        convert("out.nc", "back", to=kind)
        assert judge["same_file"](path, "back") == []
    convert(path, "out.h5", odim_version="2.3")
    assert errors_in("out.h5") == []


@each(files("other/*", *(f"odim/{name}" for name in NOT_POLAR)))
def test_other_data_are_refused(path):
    with pytest.raises(radconv.NotPolarError):
        radconv.read(path)


@each(files("cfradial1/*DOW8*", "cfradial1/*PPI_50m*", "cfradial1/example*", "cfradial2/*SEAPOL*"))
def test_odim_from_cfradial_is_valid(judge, path):
    convert(path, "out.h5")
    assert errors_in("out.h5") == []
    assert judge["same_data"](path, "out.h5") == []


@pytest.mark.parametrize(
    ("pattern", "sweeps", "fields"),
    [("odim/*LFPW*", 5, 3), ("odim/*behel*", 12, 4), ("cfradial1/*RJTD*", 1, 2)],
)
def test_split_volumes_merge(judge, pattern, sweeps, fields):
    convert(files(pattern)[::-1])
    assert [len(sweep.fields) for sweep in radconv.read("out.nc").sweeps] == [fields] * sweeps
    assert [judge["same_data"](path, "out.nc") for path in files(pattern)] == [[]] * len(
        files(pattern)
    )


@each(files("cfradial1/*TF-ELDR*", "cfradial1/*N42RF-TS*"))
def test_airborne_angles_come_back(path):
    with raw(shutil.copyfile(path, "blank.nc"), "a") as file:
        for name in ("azimuth", "elevation", "georefs_applied"):
            file[name][:] = 0
    convert("blank.nc")
    for name in ("azimuth", "elevation"):
        assert (
            np.abs((stored(f"sweep_0/{name}") - stored(name, path) + 180) % 360 - 180).max() < 0.001
        )


@each(files("cfradial1/*KHTX*", "cfradial1/*120008*SEAPOL*"))
def test_earth_relative_angles_stay(path):
    with raw(shutil.copyfile(path, "unmarked.nc"), "a") as file:
        file["georefs_applied"][:] = 0
    convert("unmarked.nc", sweeps=[0])
    azimuth = stored("sweep_0/azimuth")
    np.testing.assert_array_equal(azimuth, stored("azimuth", path)[: azimuth.size])


def test_rico_agrees_with_its_own_derived_variables():
    assert convert(files("rico/*"), correct_velocity="VRADH", gate_locations=True) == ""
    assert stored("altitude") == pytest.approx(11, abs=1)
    for index, path in enumerate(files("rico/*")):
        azimuth, elevation = (
            np.radians(physical(f"sweep_{index}/{n}")) for n in ("azimuth", "elevation")
        )
        beam = np.c_[
            np.cos(elevation) * np.sin(azimuth),
            np.cos(elevation) * np.cos(azimuth),
            np.sin(elevation),
        ]
        assert np.degrees(np.linalg.norm(beam - stored("UnitVector", path), axis=1)).max() < 0.001
        for ours, theirs, tolerance in (
            ("VRADH_corrected", "cve", 0.01),
            ("gate_latitude", "lat", 1e-3),
        ):
            np.testing.assert_allclose(
                physical(f"sweep_{index}/{ours}"), physical(theirs, path), atol=tolerance
            )


def stock(how, paths):
    """Fill `in`, and return the original of each name that a restore should give."""
    os.mkdir("in")
    if how in ("tar", "zip"):
        for number, path in enumerate(paths):
            bundle(f"in/{number}.{how}", {path.name: path.read_bytes()})
        return {f"{number}/{path.name}": path for number, path in enumerate(paths)}
    pack, ending = (gzip.compress, ".gz") if how == "gzip" else (bytes, "")
    for path in paths:
        Path("in", path.name + ending).write_bytes(pack(path.read_bytes()))
    return {path.name + ending: path for path in paths}


@pytest.mark.parametrize("how", ["plain", "gzip", "tar", "zip", "masked", "merged"])
def test_every_file_is_pruned_and_comes_back_byte_for_byte(how):
    """Every eighth file; all of them if RADCONV_WHOLE_CORPUS is set."""
    paths = [
        p for p in files("odim/*", "rico/*", "cfradial*/*", "odd/*") if p.name not in NOT_POLAR
    ]
    if not WHOLE:
        split = files("odim/*LFPW*", "odim/*behel*", "cfradial1/*RJTD*", "rico/*")
        paths = split if how == "merged" else paths[len(how) :: 8]
    originals = stock(how, paths)
    options = {"merged": {"merge": True, "window": 600}, "masked": {"undetect": "masked"}}
    summary = radconv.migrate("in", "out", verify=True, **options.get(how, {}))
    refused = {Path(event.source).name for event in summary.problems}
    assert all("cannot merge" in event.message for event in summary.problems)
    assert radconv.prune("out", delete=True).ok
    assert set(os.listdir("in")) == refused
    shutil.rmtree("out/.radconv")
    assert radconv.restore("out", "back").proofs == {"bytes": len(originals) - len(refused)}
    for name in originals.keys() - refused:
        content = Path("back", name).read_bytes()
        assert (gzip.decompress(content) if how == "gzip" else content) == originals[
            name
        ].read_bytes()


@each(
    [path for path in files("odim/*", "cfradial*/*") if path.name not in NOT_POLAR][
        :: 1 if WHOLE else 5
    ]
)
def test_the_gates_are_not_in_the_recipe(path):
    """A large recipe would mean that gates are missing from the output."""
    convert(path, exact=True, verify=False)
    assert stored("radconv_recipes/source_0").size < 30_000 + 0.1 * path.stat().st_size

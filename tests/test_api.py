import gzip
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import synthetic

import radconv
from tests.helpers import assert_whole, attrs_of, edit_odim, physical, stored


def test_every_exported_name_resolves():
    assert all(getattr(radconv, name) for name in radconv.__all__)


def test_read_change_and_write(odim):
    volume = radconv.read(odim)
    sweep = volume.sweeps[0]
    sweep.fields["ONES"] = radconv.Field(np.ones(sweep.shape, "f4"), attrs={"units": "mm"})
    radconv.write(volume, "out.nc", fields=["ONES"])
    assert stored("sweep_0/ONES").shape == (36, 20)
    assert attrs_of("sweep_0/ONES")["units"] == "mm"
    assert list(sweep.fields) == ["DBZH", "VRADH", "ONES"]
    assert "history" not in volume.attrs


def test_a_field_of_the_wrong_shape_is_refused(odim):
    volume = radconv.read(odim)
    volume.sweeps[1].fields["X"] = radconv.Field(np.ones((2, 2)))
    with pytest.raises(radconv.RadconvError, match="sweep 1: X is not 36 rays of 20"):
        radconv.write(volume, "out.nc")


def test_warnings_and_wrong_options_are_pythons_own(odim):
    edit_odim(odim, "how", wavelength=0.053)
    with pytest.warns(radconv.RadconvWarning, match="wavelength"):
        radconv.read(odim)
    with pytest.raises(ValueError, match="profile"):
        radconv.convert(odim, "out.nc", profile="3")


@pytest.mark.parametrize(("dtype", "attrs"), [("f4", {}), ("i2", {}), ("u1", {"_FillValue": 255})])
def test_a_mask_becomes_nodata(odim, dtype, attrs):
    volume = radconv.read(odim)
    counts = np.tile(np.arange(20, dtype=dtype), (36, 1))
    volume.sweeps[0].fields["M"] = radconv.Field(np.ma.masked_less(counts, 5), attrs=attrs)
    radconv.write(volume, "out.nc", verify=True)
    np.testing.assert_array_equal(physical("sweep_0/M")[0], [np.nan] * 5 + [*range(5, 20)])


def test_choices_are_any_list_and_never_a_bare_value(odim):
    radconv.convert(odim, "out.nc", sweeps=np.arange(1))
    assert len(radconv.read("out.nc").sweeps) == 1
    with pytest.raises(TypeError, match="sweeps takes a list"):
        radconv.convert(odim, "other.nc", sweeps=0)


def test_file_objects(odim):
    middle, back = io.BytesIO(), io.BytesIO()
    radconv.convert(io.BytesIO(gzip.compress(odim.read_bytes())), middle, verify=True)
    middle.seek(0)
    radconv.write(radconv.read(middle), back, to="odim")
    Path("back.h5").write_bytes(back.getvalue())
    assert_whole(odim, "back.h5")
    with open(odim, "rb") as source, open("named.h5", "wb") as named:
        radconv.convert([source], named)
    assert_whole(odim, "named.h5")


def test_file_objects_that_will_not_do(odim):
    with open(odim) as text, pytest.raises(TypeError, match="binary"):
        radconv.read(text)
    with pytest.raises(radconv.InputError, match="the file object: the file is empty"):
        radconv.read(io.BytesIO())
    with open(odim, "r+b") as same, pytest.raises(radconv.OutputError, match="an input"):
        radconv.convert(odim, same)


def test_a_plain_conversion_imports_no_extra(odim):
    script = "import sys, radconv; radconv.convert(sys.argv[1], 'out.nc'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, odim], text=True).split()
    assert "h5py" in loaded and not {"xarray", "fsspec", "zarr", "xradar", "matplotlib"} & {*loaded}


def test_a_fault_of_ours_does_not_blame_the_file(odim, monkeypatch):
    monkeypatch.delattr("radconv.formats.odim.schema.fields.read")
    with pytest.raises(
        radconv.InputError, match=r"radconv could not read it \(Attr.*report"
    ) as caught:
        radconv.read(odim)
    assert "damaged" not in str(caught.value)


def test_sweeps_by_their_angles(cli, refused):
    source = synthetic.odim("in.h5", [0.48, 0.48, 0.6, 1.45, 359.8])
    cli("convert", source, "out.nc", "--angles", "1.5,0.5", "--angles=-0.2")
    angles = [sweep.fixed_angle % 360 for sweep in radconv.read("out.nc").sweeps]
    assert angles == pytest.approx([0.48, 0.48, 1.45, 359.8])
    assert "no sweep at 1°; the sweeps are at 0.48°" in refused(
        "convert", source, "x", "--angles", "1"
    )
    assert "not an angle" in cli("convert", source, "x", "--angles", "low", code=2).stderr

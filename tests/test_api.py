import numpy as np
import pytest

import radconv
from tests.helpers import attrs_of, edit_odim, physical, stored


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

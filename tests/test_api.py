import numpy as np
import pytest

import radconv
from tests.helpers import attrs_of, edit_odim, stored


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

"""Py-ART, xradar and wradlib read the ODIM and the CfRadial1 that is made from every format."""

import numpy as np
import pytest
import synthetic
import synthetic_vendors as vendors

import radconv
from tests.helpers import convert

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::FutureWarning", "ignore::DeprecationWarning"
)


def nexrad(path):
    """The rays of the first cut are off its fixed angle, and those of the second are on it."""
    volume = radconv.read(vendors.nexrad(path))
    first, second = (sweep.variables["elevation"].data for sweep in volume.sweeps)
    first += 0.1
    second[:] = volume.sweeps[1].fixed_angle
    radconv.write(volume, path, to="cf2", overwrite=True)
    return path


MAKERS = {
    "odim": synthetic.odim,
    "cf1": synthetic.cfradial1,
    "cf2": nexrad,
    "rico": synthetic.rico,
    "nexrad": vendors.nexrad,
    "legacy nexrad": vendors.legacy_nexrad,
    "iris": lambda path: vendors.iris(path, {2: vendors.codes(36, 20).astype("u1")}),
    "rainbow": vendors.rainbow,
    "gamic": vendors.gamic,
    "uf": vendors.uf,
    "dorade": vendors.dorade,
    "furuno": lambda path: vendors.furuno(path, [(a, 2) for a in range(5, 360, 10)]),
    "halo": vendors.halo,
}


def by_pyart(path, kind):
    pyart = pytest.importorskip("pyart")
    reader = pyart.aux_io.read_odim_h5 if kind == "odim" else pyart.io.read_cfradial
    radar = reader(path, file_field_names=True)
    return radar.nsweeps, lambda name: np.ma.filled(radar.get_field(0, name) * 1.0, np.nan)


def by_xradar(path, kind):
    io = pytest.importorskip("xradar").io
    tree = (io.open_odim_datatree if kind == "odim" else io.open_cfradial1_datatree)(path).load()
    tree.close()
    return len(tree.match("sweep_*").children), lambda name: tree["sweep_0"][name].values


def by_wradlib(path, kind):
    io = pytest.importorskip("wradlib").io
    if kind == "cf1":
        found = io.read_generic_netcdf(path)["variables"]
        rays = found["sweep_end_ray_index"]["data"] + 1
        return len(rays), lambda name: np.ma.filled(found[name]["data"][: rays[0]] * 1.0, np.nan)
    found = io.read_opera_hdf5(path)

    def field(name):
        key = next(k for k, v in found.items() if "dataset1/" in k and name_of(v) == name)
        what, codes = found[key], found[key.replace("what", "data")]
        return np.where(codes == what["nodata"], np.nan, codes * what["gain"] + what["offset"])

    return len({key.split("/")[0] for key in found if key.startswith("dataset")}), field


def name_of(item):
    return isinstance(item, dict) and item.get("quantity", b"").decode()


@pytest.mark.parametrize("kind", ["odim", "cf1"])
@pytest.mark.parametrize("source", MAKERS)
def test_the_strongest_echo_and_the_sweeps_arrive(source, kind):
    volume = radconv.read(path := MAKERS[source]("in"))
    is_split = source == "legacy nexrad"  # Py-ART and xradar need its two gate spacings joined
    options = {"to": kind, "set": {"latitude": 35, "longitude": -97}, "join_split_cuts": is_split}
    convert(path, output := f"out.{kind}", **options)
    field = next(iter(volume.sweeps[0].fields.values()))
    name = next(iter(radconv.read(output).sweeps[0].fields))
    is_stare = (source, kind) == ("halo", "odim")  # Py-ART does not read ODIM's object RAY
    for reader in (by_pyart, by_xradar, by_wradlib)[is_stare:]:
        sweeps, values = reader(output, kind)
        assert sweeps == len(volume.sweeps) - is_split, reader
        assert np.nanmax(values(name)) == pytest.approx(np.nanmax(field.values()), abs=0.02), reader

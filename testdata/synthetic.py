"""Makes synthetic radar files with h5py and netCDF4 alone, for the tests, demo and benchmarks.

Run it to remake the files beside it.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import h5py
import netCDF4
import numpy as np

START = datetime(2024, 6, 1, 12, 0, tzinfo=UTC)
# east and north in km, radius in km, peak in dBZ
CELLS = ((35, 42, 9, 56), (18, 60, 13, 44), (55, 22, 7, 49), (-48, -20, 26, 33), (-15, -62, 6, 41))
PACKING = {
    "DBZH": (0.5, -32.0),
    "TH": (0.5, -32.0),
    "VRADH": (0.25, -32.0),
    "WRADH": (0.05, 0.0),
    "ZDR": (0.0625, -8.0),
    "RHOHV": (0.004, 0.0),
    "SQIH": (0.004, 0.0),
}


def weather(azimuth, elevation, ranges, seed=0):
    """Showers in a south-westerly wind, by quantity. NaN where there is no echo."""
    rng = np.random.default_rng(seed)
    az, el = np.radians(azimuth)[:, None], np.radians(elevation)[:, None]
    km = np.asarray(ranges) / 1000
    east, north = km * np.cos(el) * np.sin(az), km * np.cos(el) * np.cos(az)
    height = km * np.sin(el) + km**2 / 17000
    dbz = np.max([p - 18 * ((east - x) ** 2 + (north - y) ** 2) / r**2 for x, y, r, p in CELLS], 0)
    dbz = dbz - 0.45 * height**2 + 3 * np.sin(east / 3) * np.cos(north / 4)
    noise = rng.normal(size=dbz.shape)
    fields = {
        "DBZH": dbz + 1.5 * noise,
        "TH": dbz + 1.5 * noise + 0.5,
        "VRADH": (12 + 1.5 * height) * np.cos(az - 1) * np.cos(el) + 0.7 * noise,
        "WRADH": 2.5 + 0.4 * noise,
        "ZDR": dbz / 25 + 0.3 * noise,
        "RHOHV": 0.97 + 0.006 * noise,
        "SQIH": 0.8 + 0.03 * noise,
    }
    return {name: np.where(dbz > -8, values, np.nan) for name, values in fields.items()}


def set_odim(node, **attrs):
    """Attributes as ODIM wants them. None removes one."""
    for name, value in attrs.items():
        node.attrs.pop(name, None)
        if isinstance(value, str):
            text = h5py.h5t.C_S1.copy()
            text.set_size(len(value.encode()) + 1)
            scalar = h5py.h5s.create(h5py.h5s.SCALAR)
            stored = h5py.h5a.create(node.id, name.encode(), text, scalar)
            stored.write(np.array(value.encode(), f"S{text.get_size()}"), text)
        elif value is not None:
            node.attrs[name] = value


def add_array(group, data):
    stored = group.create_dataset("data", data=data, chunks=data.shape, compression="gzip")
    if data.dtype == "u1":
        set_odim(stored, CLASS="IMAGE", IMAGE_VERSION="1.2")


def _stamp(moment, prefix=""):
    return {f"{prefix}date": f"{moment:%Y%m%d}", f"{prefix}time": f"{moment:%H%M%S}"}


def odim(
    path,
    elevations=(0.5, 1.5),
    quantities=("DBZH", "VRADH"),
    rays=36,
    gates=20,
    start=START,
    seed=0,
    weather=weather,
):
    """A volume of 20-second scans that reach 100 km."""
    spacing = 100_000 / gates
    with h5py.File(path, "w") as file:
        set_odim(file, Conventions="ODIM_H5/V2_3")
        kind = "PVOL" if len(elevations) > 1 else "SCAN"
        what = {"object": kind, "version": "H5rad 2.3", "source": "NOD:xxsyn,PLC:Synthetic"}
        set_odim(file.create_group("what"), **what, **_stamp(start))
        set_odim(file.create_group("where"), lat=52.0, lon=5.0, height=50.0)
        how = {"wavelength": 5.3, "beamwH": 1.0, "beamwV": 0.9, "antgainH": 45.0}
        set_odim(file.create_group("how"), **how, simulated="True", software="synthetic.py")
        for index, angle in enumerate(elevations):
            scan, begin = file.create_group(f"dataset{index + 1}"), start + timedelta(0, 20 * index)
            span = _stamp(begin, "start") | _stamp(begin + timedelta(0, 20), "end")
            set_odim(scan.create_group("what"), product="SCAN", **span)
            where = {"elangle": float(angle), "nrays": rays, "nbins": gates, "a1gate": rays // 4}
            set_odim(scan.create_group("where"), **where, rstart=0.0, rscale=spacing)
            how = {"NI": 31.8, "highprf": 800.0, "lowprf": 600.0, "pulsewidth": 0.8, "rpm": 3.0}
            set_odim(scan.create_group("how"), **how, radconstH=70.5, LOG=2.0)
            azimuth, centres = (np.arange(rays) + 0.5) * 360 / rays, np.arange(gates) + 0.5
            fields = weather(azimuth, np.full(rays, angle), centres * spacing, seed + index)
            for number, quantity in enumerate(quantities, 1):
                gain, offset = PACKING[quantity]
                codes = np.rint((fields[quantity] - offset) / gain).clip(1, 254)
                data = np.nan_to_num(codes).astype("u1")
                data[rays * 5 // 6, gates // 4 :] = 255  # a blocked ray
                group = scan.create_group(f"data{number}")
                packing = {"gain": gain, "offset": offset, "nodata": 255.0, "undetect": 0.0}
                set_odim(group.create_group("what"), quantity=quantity, **packing)
                add_array(group, data)
    return path


def put(file, name, dtype, dims, values, **attrs):
    """A netCDF variable with its values as stored. Text is given as str, with the type "S1"."""
    if dtype == "S1":
        values, dims = np.array(values, "S32")[..., None].view("S1"), (*dims, "string_length")
    for dim, size in zip(dims, np.shape(values), strict=False):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    packed = np.size(values) > 2000 and file.data_model.startswith("NETCDF4")
    fill = attrs.pop("_FillValue", None)
    variable = file.createVariable(name, dtype, dims, fill_value=fill, zlib=packed)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attrs)
    variable[...] = values
    return variable


def cfradial1(path, elevations=(0.5, 1.5), rays=36, gates=20, model="NETCDF4", omit=(), **changes):
    """A flat volume. Each keyword adds or replaces a variable: (type, dims, values[, attrs])."""
    sweeps, total = len(elevations), len(elevations) * rays
    azimuth = np.tile((np.arange(rays) * 360 / rays + 92) % 360, sweeps)
    elevation, ranges = np.repeat(elevations, rays), (np.arange(gates) + 0.5) * 100_000 / gates
    fields, first = weather(azimuth, elevation, ranges), np.arange(sweeps) * rays
    end = START + timedelta(0, 20 * sweeps - 1)

    def moment(quantity, units, standard_name):
        data = np.nan_to_num(np.rint(fields[quantity] * 100), nan=-32768)
        packing = {
            "_FillValue": -32768,
            "scale_factor": np.float32(0.01),
            "add_offset": np.float32(0),
        }
        labels = {"long_name": quantity, "units": units, "coordinates": "time range"}
        return "i2", ("time", "range"), data, packing | labels | {"standard_name": standard_name}

    seconds = {"units": f"seconds since {START:%Y-%m-%dT%H:%M:%SZ}"}
    variables = {
        "time": ("f8", ("time",), (np.arange(total) + 0.5) * 20 / rays, seconds),
        "range": ("f4", ("range",), ranges, {"units": "m"}),
        "azimuth": ("f4", ("time",), azimuth, {"units": "degrees", "long_name": "bearing"}),
        "elevation": ("f4", ("time",), elevation, {"units": "degrees"}),
        "latitude": ("f8", (), 52.0),
        "longitude": ("f8", (), 5.0),
        "altitude": ("f8", (), 50.0),
        "volume_number": ("i4", (), 7),
        "time_coverage_start": ("S1", (), f"{START:%Y-%m-%dT%H:%M:%SZ}"),
        "time_coverage_end": ("S1", (), f"{end:%Y-%m-%dT%H:%M:%SZ}"),
        "sweep_number": ("i4", ("sweep",), np.arange(sweeps)),
        "sweep_mode": ("S1", ("sweep",), ["azimuth_surveillance"] * sweeps),
        "fixed_angle": ("f4", ("sweep",), elevations),
        "sweep_start_ray_index": ("i4", ("sweep",), first, {"long_name": "first ray"}),
        "sweep_end_ray_index": ("i4", ("sweep",), first + rays - 1),
        "frequency": ("f4", ("frequency",), [5.6e9]),
        "nyquist_velocity": ("f4", ("time",), np.full(total, 31.8)),
        "radar_beam_width_h": ("f4", (), 1.0),
        "DBZ": moment("DBZH", "dBZ", "equivalent_reflectivity_factor"),
        "VEL": moment("VRADH", "m/s", "radial_velocity_of_scatterers_away_from_instrument"),
    } | changes
    with netCDF4.Dataset(path, "w", format=model) as file:
        file.setncatts(dict.fromkeys(("institution", "references", "history", "comment"), ""))
        file.setncatts({"Conventions": "CF/Radial", "version": "1.4", "instrument_name": "SYN"})
        file.setncatts({"title": "Synthetic volume", "source": "synthetic.py"})
        for name, (dtype, dims, values, *attrs) in variables.items():
            if name not in omit:
                put(file, name, dtype, dims, values, **(attrs[0] if attrs else {}))
    return path


def ship_beam(azimuth, elevation, roll, pitch, heading):
    """(east, north, up), by the aerospace matrix on north-east-down axes."""
    a, e, r, p, h = np.radians([azimuth, elevation, roll, pitch, heading])
    x, y, z = np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), -np.sin(e)
    (sr, sp, sh), (cr, cp, ch) = np.sin([r, p, h]), np.cos([r, p, h])
    north = cp * ch * x + (sr * sp * ch - cr * sh) * y + (cr * sp * ch + sr * sh) * z
    east = cp * sh * x + (sr * sp * sh + cr * ch) * y + (cr * sp * sh - sr * ch) * z
    return np.array([east, north, sp * x - sr * cp * y - cr * cp * z])


def _rico_variables(sweep, rays, gates, cells):
    seconds = np.arange(rays) * 10 / rays
    clock = seconds + 11 * (sweep - 1)
    roll, pitch, heading = 5 * np.sin(clock), 2 * np.cos(clock / 1.3), 130 + clock / 6
    tilt = np.linspace(0.5, 160, rays, dtype="f4")
    east, north, up = beam = ship_beam(np.full(rays, 90), tilt, roll, pitch, heading)
    ranges = 150 + 9600 / gates * np.arange(cells)
    latitude, longitude = 17.9 - 2.6 * clock / 111e3, -61.7 + 3 * clock / 106e3
    heave = 0.7 * np.sin(clock)
    above_sea, across = 11 + np.outer(up, ranges), np.outer(east + north, ranges) / 1414
    dbz = 25 - 14 * (np.abs(across + 1) - 3.2) ** 2 - 22 * (above_sea / 1000 - 1.3) ** 2
    dbz = np.where(dbz > -25, dbz + np.random.default_rng(sweep).normal(size=dbz.shape), np.nan)
    motion = (3 * east - 2.6 * north - heave * up)[:, None]
    velocity = np.rint(((-5 * east - 2 * up)[:, None] - motion + 0 * dbz) * 128) / 128
    lowest = np.degrees(np.arcsin(up))
    short = {"missing_value": np.int16(-32768), "scale_factor": np.float32(1 / 128)}
    real, ray, gate = {"missing_value": np.float32(3e38)}, ("Time",), ("Time", "maxCells")
    scalars = {
        "Nyquist_Velocity": 10.8,
        "Range_to_First_Cell": 150,
        "Cell_Spacing": 9600 / gates,
        "Range_to_Last_Cell": ranges[gates - 1],
        "Fixed_Angle": 90,
        "Radar_Constant_Horizontal": 52.1,
        "Radar_Constant_Vertical": 53.4,
    }
    by_ray = {
        "time_offset": seconds,
        "Latitude": latitude,
        "Longitude": longitude,
        "Altitude": -39,
        "Elevation": tilt,
        "Azimuth": 90,
        "CorrectedElevation": lowest,
        "ImageElevation": np.where(tilt - roll > 90, 180 - lowest, lowest),
        "NorthVelocity": -2.6,
        "EastVelocity": 3,
        "DownVelocity": heave,
        "VesAngRateLong": 5 * np.cos(clock),
        "VesAngRateTrans": 1,
        "VesAngRateDown": 0.2,
    }
    moments = {"ve": velocity, "c0": 0.9 + 0 * dbz, "z0": dbz, "p0": dbz - 80}
    by_gate = {
        "cve": velocity + motion,
        "lat": latitude[:, None] + np.outer(north, ranges) / 111e3,
        "lon": longitude[:, None] + np.outer(east, ranges) / 106e3,
        "altr": above_sea - 50,
        "altm": above_sea,
    }
    attitude = {"VesselRoll": roll, "VesselPitch": pitch, "VesselHeading": heading}
    return {
        "base_time": ("f8", (), 1105308625 + 11 * (sweep - 1), {}),
        "gates_number": ("i2", (), gates, {}),
        **{name: ("f4", (), value, {}) for name, value in scalars.items()},
        "CorrelationThreshold": ("f4", ("threshold",), [0.1, 0.1], {}),
        **{name: ("f4", ray, np.broadcast_to(v, rays), {}) for name, v in by_ray.items()},
        **{name: ("f8", ray, values, {}) for name, values in attitude.items()},
        **{
            n: ("i2", gate, np.nan_to_num(np.rint(v * 128), nan=-32768), short)
            for n, v in moments.items()
        },
        **{n: ("f4", gate, np.nan_to_num(v, nan=3e38), real) for n, v in by_gate.items()},
        "UnitVector": ("f8", ("Time", "vector"), beam.T, {}),
    }


def rico(path, sweep=1, volume=431, rays=40, gates=32, cells=None, spell=str, **changes):
    """One RHI across a rolling ship. `spell` changes every name; keywords replace variables."""
    local = datetime(2005, 1, 9, 18, 10, 25) + timedelta(0, 11 * (sweep - 1))
    counts = {
        "Mode_Number": 3,
        "P3_mode": 170,
        "Tape": 1,
        "Volume_Number": volume,
        "Sweep_Number": sweep,
    }
    attrs = {name: np.int16(count) for name, count in counts.items()} | {
        "Project_Name": "RICO-05",
        "Site_Name": "Barbuda",
        "Radar_Name": "NOAA/K",
        "Radar_Type": "GROUND",
        "Operator_Name": "synthetic",
        "Scan_Mode": "s",
        "Date": f"{local:%Y/%m/%d}",
        "First_Record": f"{local:%Y/%m/%d %H:%M:%S}",
        "Time_Zone": "ast",
        "Time_Zone_Offset": np.int32(-4),
        "Data_Type": "Meteorological Fields",
        "Radar_Calibration_File": "none",
    }
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts({spell(name): value for name, value in attrs.items()})
        file.createDimension("Time", None)
        variables = _rico_variables(sweep, rays, gates, cells or gates) | changes
        for name, (dtype, dims, values, extra) in variables.items():
            put(file, spell(name), dtype, dims, values, long_name=name, **extra)
    return path


if __name__ == "__main__":
    here = Path(__file__).parent
    odim(here / "volume.h5", (0.5, 1.5, 3.0, 6.0), ("DBZH", "VRADH", "ZDR"), 360, 200)
    cfradial1(here / "cfrad.nc", rays=120, gates=100)
    for number in (1, 2, 3):
        rico(here / f"ship.{number}.rc", number, rays=64, gates=64)

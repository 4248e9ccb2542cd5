"""A UF file's records as a volume."""

import numpy as np

from radconv.formats.decoding import blocks, volumes
from radconv.formats.decoding.gates import Budget, Gates
from radconv.formats.decoding.records import groups, text
from radconv.formats.decoding.volumes import Settings, positive
from radconv.formats.uf import navigation
from radconv.formats.uf.layout import SIXTY_FOURTHS
from radconv.formats.uf.navigation import known
from radconv.formats.uf.walk import Records, walk
from radconv.model import Array, Field, Sweep, Volume, standard
from radconv.storage.source import Source
from radconv.warnings import warn

# fmt: off
_MODES = {
    1: "azimuth_surveillance", 2: "coplane", 3: "rhi", 4: "vertical_pointing", 5: "pointing",
    7: "idle", 8: "azimuth_surveillance",
}
_NAMES = {
    "CZ": "DBZH", "DB": "DBZH", "ZT": "DBTH", "DM": "DBM", "VR": "VRADH", "SW": "WRADH",
    "DR": "ZDR", "ZD": "ZDR", "NC": "NCP", "SQ": "SQIH", "DP": "PHIDP", "PH": "UPHIDP",
    "SD": "SDPHIDP", "RH": "RHOHV", "KD": "KDP", "LH": "LDRH", "LV": "LDRV",
}
_MOMENTS = {
    "LH": "LDR", "LV": "LDR", "LD": "LDR", "FH": "CLASS", "HC": "CLASS", "SN": "SNR", "VE": "VRADH",
    "UZ": "TH",
}
# fmt: on
_LABELS = {
    "DM": {"long_name": "Received power", "units": "dBm"},
    "SD": {"long_name": "Standard deviation of the differential phase", "units": "degrees"},
    "FH": {"long_name": "Hydrometeor class"},
    "HC": {"long_name": "Hydrometeor class"},
}
_POLARIZATIONS = {0: "horizontal", 1: "vertical", 2: "circular"}
_UTC = ("UT", "GM", "Z", "")


def _seconds(headers: Array) -> Array:
    year = headers["year"].astype("i8")
    year += np.select([year > 1900, year > 69], [0, 1900], 2000)
    clock = headers["clock"] @ np.array([3600, 60, 1])
    return volumes.posix_seconds(year, headers["month"], headers["day"], clock)


def _blocks(records: Records, rays: Array) -> Array:
    """Make the table of the blocks of gates.

    A first gate at range 0 is taken to begin there. Any other is given by its centre.
    """
    fields = records.fields
    first = 1000.0 * fields["range_km"] + fields["range_m"]
    return blocks.table(
        fields.size,
        ray=rays[records.record],
        name=records.names,
        offset=records.offsets,
        gates=fields["gates"],
        dtype=f"{records.order}i2",
        first_gate=np.where(first == 0, fields["spacing"] / 2, first),
        gate_spacing=fields["spacing"],
        scale_factor=1 / fields["scale"],
        nodata=records.headers["missing"][records.record],
    )


def _per_ray(records: Records, rays: Array, count: int) -> Settings:
    """Collect each ray's settings. Each field has its own, so the velocity's take precedence."""
    fields, order = records.fields, np.argsort(records.nyquist > 0, kind="stable")
    given = {
        "nyquist_velocity": positive(records.nyquist / fields["scale"]),
        "prt": positive(fields["prt"]) * 1e-6,
        "n_samples": positive(fields["samples"]),
    }
    found = {name: np.full(count, np.nan) for name in given}
    for name, values in given.items():
        given_by = order[np.isfinite(values[order])]
        found[name][rays[records.record[given_by]]] = values[given_by]
    return found


def _names(stored: Array) -> dict[str, str]:
    """Map UF's field names to the standard names.

    DZ is the reflectivity. Beside a corrected reflectivity it is the total power, unless ZT is.
    """
    present = set(map(text, np.unique(stored)))
    if not present & {"CZ", "DB"}:
        return _NAMES | {"DZ": "DBZH"}
    return _NAMES if "ZT" in present else _NAMES | {"DZ": "DBTH"}


def _flag_scales(records: Records, rays: Array, count: int) -> dict[str, Array]:
    """For each flagged velocity, its scale in each ray; NaN in the rays that have no flags."""
    found = {}
    for name in np.unique(records.names[records.is_flagged]):
        own = records.is_flagged & (records.names == name)
        found[text(name)] = scales = np.full(count, np.nan)
        scales[rays[records.record[own]]] = records.fields["scale"][own]
    return found


def _without_bad_gates(field: Field, scales: Array) -> Field:
    """Set the bad gates to nodata. A gate is bad if the lowest bit of its code is 0."""
    is_bad = np.round(field.values() * scales[:, None]) % 2 == 0
    return field.with_data(np.where(is_bad, np.asarray(field.nodata), field.data))


def _add_fields(
    sweep: Sweep, found: blocks.AlignedMoments, names: dict[str, str], flags: dict[str, Array]
) -> None:
    for key, field in found.fields:
        name = names.get(key, key)
        field.attrs |= _LABELS.get(key, {})
        means, name = _MOMENTS.get(key, name), key if name in sweep.fields else name
        if key in flags:
            volumes.add_field(sweep, name, _without_bad_gates(field, flags[key][found.rays]), means)
            field.attrs["comment"] = f"{name} with the gates that the file flags as bad"
            name += "_unmasked"
        volumes.add_field(sweep, name, field, means)


def _sweep(headers: Array, found: blocks.AlignedMoments, settings: Settings) -> Sweep:
    angles = {
        name: known(headers[name], headers["missing"][0]) / SIXTY_FOURTHS
        for name in ("azimuth", "elevation", "fixed_angle", "sweep_rate")
    }
    mode, fixed = _MODES.get(headers["sweep_mode"][0]), angles["fixed_angle"][0]
    return volumes.new_sweep(
        _seconds(headers),
        found.range,
        angles["azimuth"],
        volumes.signed(angles["elevation"]),
        sweep_mode=volumes.ppi_mode(angles["azimuth"]) if mode == _MODES[1] else mode,
        sweep_fixed_angle=fixed % 360 if mode == "rhi" else volumes.signed(fixed),
        scan_rate=angles["sweep_rate"] if np.nan_to_num(angles["sweep_rate"]).any() else None,
        **settings,
    )


def _volume(records: Records, sweeps: list[Sweep], track: dict[str, Array]) -> Volume:
    first = records.headers[0]
    if (zone := text(first["time_zone"])) not in _UTC:
        warn(
            f"times in the zone {zone!r} are taken as UTC; use --shift-time to correct them",
            "ray-times",
        )
    has_fix = np.nan_to_num(track["latitude"] + track["longitude"]) != 0
    site = [float(track[name][has_fix.argmax()]) for name in standard.POSITION]
    widths = ("beam_width_h", "beam_width_v")
    volume = volumes.new_volume(
        sweeps,
        (np.nan,) * 3 if volumes.has_track(sweeps) else site,
        radar={n: positive(records.fields[n].max(initial=0)) / SIXTY_FOURTHS for n in widths},
        instrument_name=text(first["radar_name"]),
        site_name=text(first["site_name"]),
    )
    volumes.put_known(volume, standard.ROOT, {"volume_number": positive(first["volume_number"])})
    return volume


def read(source: Source) -> Volume:
    gates = Gates(source.data, Budget(source.limits, len(source.data)), source.map)
    records = walk(source.data, gates.budget)
    begins_ray = records.headers["record_in_ray"] <= 1
    begins_ray[1:] |= records.headers["azimuth"][1:] != records.headers["azimuth"][:-1]
    begins_ray[0] = True
    rays, headers = np.cumsum(begins_ray) - 1, records.headers[begins_ray]
    keys = headers[["volume_number", "sweep_number", "sweep_mode"]]
    sweep_of_ray = np.cumsum(np.r_[False, keys[1:] != keys[:-1]])
    table, per_ray = _blocks(records, rays), _per_ray(records, rays, headers.size)
    if empty := headers.size - np.unique(table["ray"]).size:
        warn(f"{empty} rays have no gates and are left out", "stray-data")
    names, flags = _names(records.names), _flag_scales(records, rays, headers.size)
    track = navigation.by_ray(headers, records.local_use[begins_ray])
    sweeps, is_navigated = [], volumes.tells_of_motion(track)
    for own in groups(sweep_of_ray[table["ray"]]):
        fields, place = (
            records.fields[own],
            f"sweep {headers['sweep_number'][table['ray'][own[0]]]}",
        )
        shared = {
            "frequency": volumes.frequency(fields["wavelength"].max() / SIXTY_FOURTHS / 100),
            "polarization_mode": _POLARIZATIONS.get(fields["polarization"][0]),
        }
        for found in blocks.layouts(gates, table[own], place):
            settings = shared | {name: values[found.rays] for name, values in per_ray.items()}
            sweeps.append(sweep := _sweep(headers[found.rays], found, settings))
            _add_fields(sweep, found, names, flags)
            if is_navigated:
                navigation.navigate(sweep, track, found.rays)
    return _volume(records, sweeps, track)

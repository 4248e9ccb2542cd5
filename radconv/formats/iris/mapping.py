"""A RAW product's sweeps as a volume."""

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding import volumes
from radconv.formats.decoding.gates import Budget
from radconv.formats.decoding.records import Record, text
from radconv.formats.decoding.volumes import Settings, positive
from radconv.formats.iris import data_types, layout, navigation, walk
from radconv.formats.iris.data_types import DATA_TYPES, Coding, DataType, Radar
from radconv.formats.iris.layout import DEGREES_16, DEGREES_32
from radconv.formats.iris.walk import StoredSweep
from radconv.model import Array, Field, Sweep, Volume, standard
from radconv.operations.checks import scan_pattern, scan_times
from radconv.operations.fitting import packing
from radconv.operations.fitting.packing import FLOAT_NODATA, FLOAT_UNDETECT
from radconv.storage.source import Source
from radconv.warnings import warn

_SCAN_MODES = {1: "sector", 2: "rhi", 4: "azimuth_surveillance"}
_POLARIZATIONS = {0: "horizontal", 1: "vertical", 2: "hv_alt", 3: "hv_sim"}


def _radar(header: Record) -> Radar:
    """Read the wavelength, the Nyquist velocity and its factor for two PRFs.

    Two PRFs in the ratio n : n + 1 give n times the Nyquist velocity of the higher.
    """
    wavelength, mode = float(positive(header["wavelength"])) / 100, int(header["multi_prf_mode"])
    nyquist = wavelength / 100 * float(positive(header["prf"])) / 4
    return Radar(wavelength, nyquist, mode + 1 if mode <= 3 else 1)


def _settings(header: Record) -> Settings:
    radar, prf = _radar(header), float(header["prf"])
    low_prf = prf * radar.unfolding / (radar.unfolding + 1) if radar.unfolding > 1 else prf
    return {
        **volumes.pulsing(prf, low_prf),
        "frequency": volumes.frequency(radar.wavelength / 100),
        "nyquist_velocity": radar.nyquist_velocity * radar.unfolding,
        "pulse_width": positive(header["pulse_width"]) * 1e-8,
        "n_samples": positive(header["sample_size"]),
        "polarization_mode": _POLARIZATIONS.get(header["polarization"]),
        "ray_angle_resolution": positive(header["angular_resolution"]) / 1000,
    }


def _calibration(header: Record) -> Settings:
    noise, constant = -positive(-header["noise"]) / 100, positive(header["radar_constant"]) / 100
    return {
        "base_1km_hc": header["calibration_reflectivity"] / 16 or np.nan,
        "noise_hc": noise[0],
        "noise_vc": noise[1],
        "radar_constant_h": constant[0],
        "radar_constant_v": constant[1],
        "xmit_power_h": volumes.dbm(header["transmit_power"]),
        "zdr_correction": header["zdr_bias"] / 16,
        "ldr_correction_h": header["ldr_bias"] / 100,
    }


def _start_time(header: Record, first: Record) -> float:
    flags = int(first["milliseconds"])
    seconds = first["seconds"] + (flags & layout.MILLISECONDS) / 1000
    if not flags & layout.IS_UTC:
        seconds += 60 * int(header["minutes_west"])
        seconds -= 3600 if flags & layout.IS_DAYLIGHT_SAVING else 0
    return float(volumes.posix_seconds(first["year"], first["month"], first["day"], seconds))


def _extended_headers(stored: StoredSweep) -> Array | None:
    """Return the bytes of each ray's extended header; None if the sweep has none."""
    if stored.headers["data_type"][0] != data_types.EXTENDED_HEADER:
        return None
    size = max(int(stored.headers["bits_per_bin"][0]) // 8, layout.EXTENDED_HEADER.itemsize)
    return stored.bins(0)[:, :size]


def _seconds(rays: Array, extended: Array | None, start: float) -> Array:
    """The time of each ray: to the millisecond if its extended header has that."""
    if extended is not None:
        fine = start + navigation.records(extended, layout.EXTENDED_HEADER)["milliseconds"] / 1000
        if scan_times.usable(fine, start).any():
            return np.asarray(fine)
    return np.asarray(start + rays["seconds"].astype("f8"))


def _field(codes: Array, is_beyond: Array, coding: Coding, radar: Radar) -> Field:
    """Make a field of codes. Unevenly spaced codes become values, since CF has no such packing."""
    last = codes.dtype.type(np.iinfo(codes.dtype).max)
    has_nodata = codes.itemsize == 2 or coding.ends_in_nodata
    if not coding.is_linear:
        table = np.nan_to_num(coding.value(np.arange(256.0), radar), nan=FLOAT_NODATA)
        table[0], table[last] = FLOAT_UNDETECT, FLOAT_NODATA
        codes[is_beyond] = last
        special = {"_Undetect": np.float32(FLOAT_UNDETECT), "_FillValue": np.float32(FLOAT_NODATA)}
        return Field(table.astype("f4").take(codes), attrs=special)
    field = Field(codes, attrs={"_Undetect": codes.dtype.type(0)})
    offset, end = coding.value(np.array([0.0, last]), radar)
    if coding is not data_types.UNKNOWN:
        field.attrs |= {"scale_factor": (end - offset) / last, "add_offset": offset}
    if has_nodata:
        field.attrs["_FillValue"] = last
    if is_beyond.any():
        field = packing.with_code(field, "_FillValue")
        field.data[is_beyond] = field.nodata
    return field


class _Reader:
    def __init__(self, source: Source) -> None:
        self._map, self.budget = source.map, Budget(source.limits, len(source.data))
        self.header = walk.ingest_header(source.data)
        self._radar = _radar(self.header)

    def _data_type(self, number: int, size: int) -> DataType:
        """Look up a data type. If its codes cannot become values, they are kept, with no unit."""
        kind = DATA_TYPES.get(number, DataType(f"DB_TYPE{number}"))
        is_known = np.isfinite(kind.coding.value(np.array(1.0), self._radar))
        is_known &= kind.coding.is_linear or size == 1
        if kind.coding is data_types.UNKNOWN or not is_known:
            warn(
                f"the scale of {kind.name} is not known; its stored integers are kept, "
                "but they are not physical values",
                "unknown-scale",
            )
            return DataType(kind.name if kind.name.startswith("DB_") else f"DB_TYPE{number}")
        return kind

    def _add_field(
        self, sweep: Sweep, stored: StoredSweep, number: int, order: Array, counts: Array
    ) -> None:
        size, gates = int(stored.headers["bits_per_bin"][number]) // 8, sweep.shape[1]
        kind = self._data_type(int(stored.headers["data_type"][number]), size)
        codes = self.budget.full(sweep.shape, 0, f"<u{size}", stored.place)
        given = stored.bins(number)[order, : gates * size]
        codes.view("u1")[:, : given.shape[1]] = given
        is_beyond = np.arange(gates, dtype=counts.dtype) >= counts[:, None]
        field = _field(codes.astype(f"u{size}", copy=False), is_beyond, kind.coding, self._radar)
        if self._map and kind.coding.is_linear:
            offsets, rays, columns, lengths = stored.locate(number, size)
            rows = np.argsort(order)[rays]
            lengths = np.minimum(lengths, counts[rows] - columns)
            self._map.add_rows(field.data, codes.dtype, offsets, rows, columns, lengths)
        labels = {"long_name": kind.long_name, "units": kind.units}
        field.attrs |= {name: label for name, label in labels.items() if label}
        volumes.add_field(sweep, kind.name, field, kind.moment)

    def _ranges(self, gates: int) -> Array:
        first, step = int(self.header["first_bin"]), int(self.header["output_step"])
        if step <= 0:
            raise InputError(f"the ingest header gives an invalid gate spacing of {step} cm")
        return np.asarray(((first or step / 2) + step * np.arange(gates)) / 100)

    def _geometry(
        self, stored: StoredSweep, rays: Array, seconds: Array, start: float, gates: int
    ) -> Sweep:
        azimuth, elevation = (
            volumes.midway(rays[f"{name}_start"] * DEGREES_16, rays[f"{name}_end"] * DEGREES_16)
            for name in ("azimuth", "elevation")
        )
        sweep = volumes.new_sweep(
            seconds,
            self._ranges(gates),
            azimuth,
            volumes.signed(elevation),
            start,
            **_settings(self.header),
        )
        mode = _SCAN_MODES.get(self.header["scan_mode"]) or scan_pattern.mode_from_angles(sweep)
        angle = stored.headers["fixed_angle"][0] * DEGREES_16
        scan = {
            "sweep_mode": volumes.ppi_mode(azimuth) if mode == "sector" else mode,
            "sweep_fixed_angle": angle if mode == "rhi" else volumes.signed(angle),
        }
        volumes.put_known(sweep, standard.SWEEP, scan)
        return sweep

    def sweep(self, stored: StoredSweep) -> Sweep | None:
        ray_headers, extended = stored.ray_headers, _extended_headers(stored)
        numbers = np.flatnonzero(stored.headers["data_type"] != data_types.EXTENDED_HEADER)
        is_readable = np.isin(stored.headers["bits_per_bin"][numbers], (8, 16))
        if not is_readable.all():
            warn(
                f"{stored.place} has fields whose gates are neither 8 nor 16 bits; "
                "these fields are left out",
                "damaged-record",
            )
        numbers = numbers[is_readable]
        if (gates := int(ray_headers["bins"][:, numbers].max(initial=0))) <= 0:
            warn(f"{stored.place} has no gates and is left out", "stray-data")
            return None
        self.budget.take_sweep(gates, stored.place)
        longest = numbers[ray_headers["bins"][:, numbers].argmax(axis=1)]
        rays = ray_headers[np.arange(longest.size), longest]
        start = _start_time(self.header, stored.headers[0])
        order = volumes.order_measured(seconds := _seconds(rays, extended, start), start)
        sweep = self._geometry(stored, rays[order], seconds[order], start, gates)
        for number in numbers.tolist():
            self._add_field(sweep, stored, number, order, ray_headers["bins"][order, number])
        if extended is not None:
            navigation.navigate(sweep, extended[order], self.header)
        return sweep


def read(source: Source) -> Volume:
    reader = _Reader(source)
    header = reader.header
    found = map(reader.sweep, walk.sweeps(source.data, header, reader.budget))
    if not (sweeps := [sweep for sweep in found if sweep]):
        raise InputError(
            f"byte {2 * layout.RECORD:,}: no ray follows the headers; the file is cut off"
        )
    widths = positive(header["beam_width"]) * DEGREES_32
    is_moving = any(map(navigation.has_attitude, sweeps))
    site = header["latitude"] * DEGREES_32, header["longitude"] * DEGREES_32
    volume = volumes.new_volume(
        sweeps,
        (np.nan,) * 3 if volumes.has_track(sweeps) else (*site, header["altitude"] / 100),
        radar={
            "beam_width_h": widths[0],
            "beam_width_v": widths[1],
            "receiver_bandwidth": positive(header["receiver_bandwidth"]) * 1e3,
        },
        calibrations=[_calibration(header)] * len(sweeps),
        instrument_name=text(header["site_name"]),
        scan_name=text(header["task_name"]),
        platform_is_mobile="true" if is_moving else "",
    )
    navigation.describe(volume, header)
    return volume

"""A Rainbow file's slices as a volume."""

import math
import re
from xml.etree.ElementTree import Element

import numpy as np

from radconv.errors import InputError
from radconv.formats.decoding import volumes
from radconv.formats.rainbow.settings import Parameters, texts
from radconv.formats.rainbow.walk import DamagedBlobError, RainbowFile
from radconv.model import Array, Field, Sweep, Variable, Volume, angles, standard, times
from radconv.storage.source import Source
from radconv.warnings import warn

# fmt: off
_NAMES = {
    "dBuZ": "DBTH", "dBZ": "DBZH", "dBuZv": "DBTV", "dBZv": "DBZV", "V": "VRADH", "W": "WRADH",
    "PhiDP": "PHIDP", "SQI": "SQIH", "RhoHV": "RHOHV",
}
_MOMENTS = {  # of types that keep their names
    "Vv": "VRADV", "Vu": "UVRADH", "Vvu": "UVRADV", "Wv": "WRADV", "Wu": "UWRADH", "Wvu": "UWRADV",
    "ZDRu": "UZDR", "RhoHVu": "URHOHV", "uPhiDPu": "UPHIDP", "uKDPu": "UKDP", "SQIu": "USQIH",
    "SQIvu": "USQIV", "SNRu": "USNRHC", "SNRvu": "USNRVC", "CCOR": "CCORH", "LDRu": "ULDR",
}
# fmt: on
_ANGLES = ("startangle", "stopangle", "startfixangle", "stopfixangle")
_NOISE = {"noisepowerh": "noise_at_100km_h", "noisepowerv": "noise_at_100km_v"}
_PER_RAY = (*_ANGLES, *_NOISE, "timestamp", "numpulses", "txpower")
_NOISE_IN_DBZ = (5, 44)  # the first version
_CLOCKS_AGREE = 10  # seconds
_SETTING_BYTES = 50  # of memory
RayInfo = dict[str, Array]


def _ray_info(file: RainbowFile, slice_data: Element, rays: int) -> RayInfo:
    found = {}
    for element in slice_data.iterfind("rayinfo"):
        if (name := element.get("refid", "")) in _PER_RAY:
            codes = file.array(element, "rays")
            if codes.size != rays:
                raise DamagedBlobError(f"{name} has {codes.size} values for {rays} rays")
            found[name] = codes * (360 / 256**codes.itemsize) if name in _ANGLES else codes
    if "startangle" not in found:
        raise DamagedBlobError("its rays have no startangle")
    return found


def _moving_angle(info: RayInfo, parameters: Parameters) -> Array:
    start = info["startangle"]
    if "stopangle" in info:
        return volumes.midway(start, info["stopangle"]) % 360
    step = parameters.number("anglestep")
    direction = np.sign(np.sign(angles.turn(start[:-1], start[1:])).sum()) or 1
    return np.asarray(start + direction * (step if step > 0 else angles.step(start)) / 2) % 360


def _fixed_angle(info: RayInfo, planned: float) -> Array:
    if "startfixangle" in info:
        start = info["startfixangle"]
        return volumes.midway(start, info.get("stopfixangle", start)) % 360
    return np.full(info["startangle"].size, planned)


def _start(parameters: Parameters) -> float:
    """Read a slice's start time: the precise time, unless it is far from the plain time.

    The precise time comes from a clock that has been seen to jump by half a minute.
    """
    precise = times.parse(parameters.get("slicedata.datetimehighaccuracy", ""))
    plain = times.parse(f"{parameters.get('slicedata.date')}T{parameters.get('slicedata.time')}")
    if precise and plain and abs(precise - plain) > _CLOCKS_AGREE:
        warn(
            "a slice's datetimehighaccuracy is far from its `time` attribute; "
            "the `time` attribute is used",
            "ray-times",
        )
        return plain
    if (start := precise or plain) is None:
        raise DamagedBlobError("it has no date and time")
    return start


def _seconds(info: RayInfo, start: float) -> Array | None:
    has_times = "timestamp" in info and info["timestamp"].any()
    return start + info["timestamp"] / 1000 if has_times else None


def _pointing(info: RayInfo, parameters: Parameters) -> tuple[Array, Array, float]:
    """The azimuths, elevations and fixed angle of an antenna at rest. Its rays hold elevations."""
    start = info["startangle"]
    measured = volumes.midway(start, info.get("stopangle", start)) % 360
    planned = parameters.number("posele")
    return _fixed_angle(info, parameters.number("posazi")), measured, planned


def _angles(kind: str, info: RayInfo, parameters: Parameters) -> tuple[Array, Array, float]:
    """The azimuths, the elevations and the fixed angle."""
    if kind == "poi" and "posazi" in parameters:
        return _pointing(info, parameters)
    planned = parameters.number("posangle")
    moving, fixed = _moving_angle(info, parameters), _fixed_angle(info, planned)
    return (fixed, moving, planned) if kind == "ele" else (moving, fixed, planned)


def _field(file: RainbowFile, element: Element) -> Field:
    """Read a field. Code 0 is no echo, code 1 is `min`, and the last code is `max`."""
    codes, given = file.array(element, "rays", "bins"), Parameters(element.attrib)
    scale = (given.number("max") - given.number("min")) / (np.iinfo(codes.dtype).max - 1)
    field = Field(codes, attrs={"_Undetect": codes.dtype.type(0)})
    if 0 < abs(scale) < math.inf:
        field.attrs |= {"scale_factor": scale, "add_offset": given.number("min") - scale}
    else:
        warn(
            f"{given.get('type')!r} has no min and max; its stored integers are kept, "
            "but they are not physical values",
            "unknown-scale",
        )
    return field


def _mode(kind: str, azimuth: Array, parameters: Parameters) -> str:
    if kind in ("ele", "poi"):
        return "rhi" if kind == "ele" else "pointing"
    is_sector = parameters.get("sectorscan") == "On" and angles.spread(azimuth) < 355
    return "sector" if is_sector else volumes.ppi_mode(azimuth)


def _add_ray_settings(sweep: Sweep, info: RayInfo, version: str) -> None:
    pulses, watts = (info.get(name, math.nan) for name in ("numpulses", "txpower"))
    volumes.put_known(sweep, standard.SWEEP, {"n_samples": volumes.positive(pulses)})
    power = {"measured_transmit_power_h": volumes.dbm(watts)}
    volumes.put_known(sweep, standard.MONITORING, power)
    if tuple(map(int, re.findall("[0-9]{1,4}", version))) >= _NOISE_IN_DBZ:
        for key, name in _NOISE.items():
            if key in info and info[key].itemsize == 4:
                noise = info[key].view("f4")
                sweep.variables[name] = Variable(noise, standard.RAY, {"units": "dBZ"})


def _sweep(file: RainbowFile, element: Element, parameters: Parameters) -> Sweep:
    slice_data, kind = element.find("slicedata"), file.root.get("type", "")
    if slice_data is None or not (raw := slice_data.findall("rawdata")):
        raise DamagedBlobError("it has no rawdata")
    fields = [(each.get("type", ""), _field(file, each)) for each in raw]
    rays, gates = fields[0][1].data.shape
    file.budget.take_sweep(gates, "a slice")
    if any(field.data.shape != (rays, gates) for _, field in fields):
        raise DamagedBlobError("its rawdata differ in size")
    step = parameters.number("rangestep")
    first = float(np.nan_to_num(parameters.number("start_range")))
    if not step > 0 and not (step := (parameters.number("stoprange") - first) / gates) > 0:
        raise DamagedBlobError("it has no rangestep")
    info = _ray_info(file, slice_data, rays)
    (azimuth, elevation, planned), start = _angles(kind, info, parameters), _start(parameters)
    moving = elevation if kind == "ele" else azimuth
    direction = 0 if kind == "poi" else np.sign(np.sign(angles.turn(moving[:-1], moving[1:])).sum())
    sweep = volumes.new_sweep(
        _seconds(info, start),
        1000 * (first + step * (np.arange(gates) + 0.5)),
        azimuth,
        volumes.signed(elevation),
        start,
        sweep_mode=_mode(kind, azimuth, parameters),
        sweep_fixed_angle=planned,
        target_scan_rate=direction * volumes.positive(parameters.number("antspeed")) or None,
        **parameters.sweep(),
    )
    _add_ray_settings(sweep, info, file.root.get("version", ""))
    for name, field in fields:
        volumes.add_field(sweep, _NAMES.get(name, name), field, _MOMENTS.get(name, ""))
    return sweep


def _velocity_range(element: Element) -> dict[str, str]:
    """Derive `dynv`, which older files lack, from velocities that span the Nyquist interval."""
    velocity = element.find("slicedata/rawdata[@type='V']")
    return {} if velocity is None else {"dynv.max": velocity.get("max", "")}


def read(source: Source) -> Volume:
    file = RainbowFile(source)
    sensor = texts(file.root.find("radarinfo")) | texts(file.root.find("sensorinfo"))
    slices, shared = file.root.findall("scan/slice"), dict(sensor)
    source.limits.check("sweeps", len(slices), "its XML")
    for group in (*reversed(file.root.findall("scan/pargroup")), *slices[:1]):
        shared |= {name: text for name, text in texts(group).items() if "slicedata." not in name}
    file.budget.take(len(slices) * len(shared) * _SETTING_BYTES, "its slices' settings")
    sweeps, settings, faults = [], [], []
    for number, element in enumerate(slices):
        parameters = Parameters(_velocity_range(element) | shared | texts(element))
        try:
            sweeps.append(_sweep(file, element, parameters))
            settings.append(parameters)
        except DamagedBlobError as error:
            faults.append(f"slice {number}: {error}")
    if not sweeps:
        raise InputError(faults[0] if faults else "its XML has no slice")
    if faults:
        warn(f"{len(faults)} of {len(slices)} slices are left out; {faults[0]}", "damaged-record")
    return volumes.new_volume(
        sweeps,
        [Parameters(sensor).number(name) for name in ("lat", "lon", "alt")],
        radar=settings[0].radar(),
        calibrations=[parameters.calibration() for parameters in settings],
        instrument_name=sensor.get("id", "").strip() or sensor.get("name", ""),
        site_name=sensor.get("name", ""),
        scan_name=texts(file.root.find("scan")).get("name", ""),
    )

"""Synthetic files in the vendors' formats, packed with `struct` by the formats' own documents.

All are of 2024-06-01, from 12:00 UTC, at 35° N, 97° W.
"""

import bz2
import struct
import zlib
from pathlib import Path

import h5py
import numpy as np

NOON = 1717243200
_DAY = NOON // 86400 + 1  # NEXRAD's count


def written(path, *parts):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(b"".join(parts))
    return Path(path)


def codes(rays, gates, top=250, seed=0):
    """Echoes from code 2 up, with stretches of code 0."""
    rng = np.random.default_rng(seed)
    is_echo = np.repeat(rng.random((rays, -(-gates // 8))) < 0.6, 8, axis=1)[:, :gates]
    return np.where(is_echo, rng.integers(2, top, (rays, gates)), 0)


def _placed(size, order, *items):
    """A block of zeros with each (offset, format, *values) packed into it."""
    block = bytearray(size)
    for offset, kind, *values in items:
        struct.pack_into(order + kind, block, offset, *values)
    return bytes(block)


def run_length(words, empty, order):
    """IRIS's and HRD's code: runs of three or more empty words are counted, and 1 ends a ray."""
    edges = np.flatnonzero(np.diff(np.r_[False, words == empty, False])).reshape(-1, 2)
    coded, done = [], 0
    for start, end in [*(edge for edge in edges if edge[1] - edge[0] > 2), (len(words),) * 2]:
        coded += [0x8000 + start - done, *words[done:start]] if start > done else []
        coded += [end - start] if end > start else []
        done = end
    return (np.array([*coded, 1]) % 65536).astype(order + "u2").tobytes()


# NEXRAD Level II


def nexrad_header(station=b"KTST", version=b"AR2V0006."):
    return version + b"007" + struct.pack(">II4s", _DAY, 43200000, station)


def message(kind, body, segment=1, segments=1):
    body += bytes(len(body) % 2)
    head = struct.pack(">HBBHHIHH", 8 + len(body) // 2, 8, kind, 0, _DAY, 0, segments, segment)
    return (bytes(12) + head + body).ljust(0 if kind == 31 else 2432, b"\0")


def nexrad_metadata(angles=(0.5, 1.5), waveform=2):
    """The adaptation data, the coverage pattern and a status, in the usual 134 frames."""
    adaptation = _placed(9468, ">", (1092, "i", 2850), (1132, "ff", 0.9, 45), (1264, "i", 1570))
    parts = [message(18, adaptation[2400 * n : 2400 * n + 2400], n + 1, 4) for n in range(4)]
    plan = struct.pack(">5H2B10x", 11 + 23 * len(angles), 2, 212, len(angles), 1, 2, 2)
    for angle in angles:
        plan += _placed(46, ">", (0, "HxB", round(angle * 65536 / 360), waveform), (8, "h", 26214))
    return bytes(2432 * 128) + b"".join(parts) + message(5, plan) + message(2, bytes(120))


def _status(cut, ray, rays, cuts):
    if ray == 0:
        return 0 if cut else 3
    return 1 if ray < rays - 1 else 4 if cut == cuts - 1 else 2


def moment(name, gates, scale=2, offset=66, first=2125, spacing=250, bits=8):
    head = struct.pack(">4xHhhhhBBff", len(gates), first, spacing, 0, 0, 0, bits, scale, offset)
    data = np.asarray(gates).astype(f">u{bits // 8}").tobytes()
    return b"D" + name.encode().ljust(3) + head + data + bytes(len(data) % 2)


def radial(cut, ray, moments, rays=120, cuts=2, nyquist=25.0, site=(35, -97), late=0):
    """Message 31. Cut n is at n + 0.5°, starts 20 n seconds after noon, and takes 10."""
    blocks = [
        b"RVOL" + struct.pack(">HBBffhH", 44, 1, 0, *site, 300, 20)
        + struct.pack(">5fHH", -44, 700, 650, 0.25, 60, 212, 0),
        b"RELV" + struct.pack(">Hhf", 12, 0, 0),
        b"RRAD" + struct.pack(">HhffhH", 20, 1500, -81 - ray / 1000, -82, round(100 * nyquist), 0),
        *moments,
    ]  # fmt: skip
    at = 72 + np.cumsum([0, *map(len, blocks)])
    clock = 43200000 + 1000 * late + 20000 * cut + 10000 * ray // rays
    head = struct.pack(
        ">4sIHHfBBHBBBBfBbH", b"KTST", clock, _DAY, ray + 1, (ray + 0.5) * 360 / rays, 0, 0, at[-1],
        2, _status(cut, ray, rays, cuts), cut + 1, 1, cut + 0.5, 0, 0, len(blocks),
    )  # fmt: skip
    pointers = struct.pack(">10I", *at[:-1], *[0] * (10 - len(blocks)))
    return message(31, head + pointers + b"".join(blocks))


def radials(cuts=2, rays=120, gates=24, **settings):
    """Cut n has `codes(seed=n)` as REF, `seed=10 + n` as VEL, and `seed=20 + n` as 16-bit PHI."""
    found = []
    for cut in range(cuts):
        ref, vel, phi = (
            codes(rays, gates, top, cut + n) for top, n in ((250, 0), (250, 10), (999, 20))
        )
        for ray in range(rays):
            moments = (
                moment("REF", ref[ray]),
                moment("VEL", vel[ray], 2, 129),
                moment("PHI", phi[ray], 2.8361, 2, bits=16),
            )
            found.append(radial(cut, ray, moments, rays, cuts, **settings))
    return found


def ldm_record(content):
    return struct.pack(">i", len(packed := bz2.compress(content))) + packed


def nexrad_chunks(messages, angles=(0.5, 1.5), size=120):
    batches = (messages[n : n + size] for n in range(0, len(messages), size))
    first = nexrad_header() + ldm_record(nexrad_metadata(angles))
    return [first, *(ldm_record(b"".join(batch)) for batch in batches)]


def nexrad(path, messages=None, angles=(0.5, 1.5), packed=True):
    messages = radials() if messages is None else messages
    if packed:
        return written(path, *nexrad_chunks(messages, angles))
    return written(path, nexrad_header(), nexrad_metadata(angles), *messages)


def legacy_nexrad(path, station=b"KTLX", resolution=2, rays=36):
    """Message 1, with `codes` of the seeds 0, 1 and 2 as REF, VEL and SW."""
    gates, found = (codes(rays, 8), codes(rays, 32, seed=1), codes(rays, 32, seed=2)), []
    for ray in range(rays):
        head = struct.pack(
            ">IHhHHHHHhhHHHHHfHHHHH14xh", 43200000 + 50 * ray, _DAY, 1480,
            round((ray + 0.5) * 65536 / rays), ray + 1, _status(0, ray, rays, 1), 88, 1, 0, -375,
            1000, 250, 8, 32, 1, 0.0, 100, 108, 140, resolution, 21, 2834,
        )  # fmt: skip
        data = np.concatenate([each[ray] for each in gates]).astype("u1").tobytes()
        found.append(message(1, head.ljust(100, b"\0") + data))
    return written(path, nexrad_header(station, b"ARCHIVE2."), *found)


# IRIS RAW


def _binary_angle(degrees, bits=16):
    return round(degrees * 2**bits / 360) % 2**bits


def _iris_headers(types, gates, sweeps, mode, unfolding, extended, minutes_west):
    mask = sum(1 << number for number in types)
    masks = [mask >> shift & 0xFFFFFFFF for shift in range(0, 160, 32)]
    product = _placed(
        6144, "<", (0, "hhi", 27, 8, 6144), (12, "h", 26), (24, "H", 15), (452, "i", 1000),
        (480, "i", 533), (496, "i", gates),
    )  # fmt: skip
    ingest = _placed(
        6144, "<", (0, "h", 23), (94, "h", sweeps), (124, "hh", 12, 54), (162, "16s", b"Testville"),
        (178, "hII", minutes_west, _binary_angle(35, 32), _binary_angle(-97, 32)),
        (188, "hh", 300, 20), (196, "H", 36), (200, "i", 32000), (492, "h", 22),
        (628, "6I", masks[0], extended, *masks[1:]), (760, "iiH", 1000, 80, unfolding),
        (774, "h", 32), (962, "h", -640), (996, "4hH", -8140, -8178, 6710, 7010, 1048),
        (1264, "iihhii", 30000, 30000 + 45000 * (gates - 1), gates, gates, 45000, 45000),
        (1424, "Hh2xh", mode, 10000, sweeps), (1744, "i", 533), (1764, "i2xH", 250000, 3),
        (1808, "II", *[_binary_angle(0.95, 32)] * 2), (2068, "12s", b"VOL_A"),
    )  # fmt: skip
    return product + ingest


def _iris_ray(row, ray, rays, sweep, is_rhi):
    moving = [_binary_angle(n * (1 if is_rhi else 360 / rays) - is_rhi) for n in (ray, ray + 1)]
    fixed = _binary_angle(200 if is_rhi else sweep + 0.5)
    angles = [(fixed, each) if is_rhi else (each, fixed) for each in moving]
    bins = 1 if isinstance(row, bytes) else len(row)
    content = struct.pack("<4HhH", *angles[0], *angles[1], bins, (ray - 9) % rays // 2) + bytes(row)
    return run_length(np.frombuffer(content + bytes(len(content) % 2), "<u2").astype(int), 0, "<")


def iris(path, types, sweeps=1, mode=4, unfolding=0, extended=None, absent=(), minutes_west=None):
    """`types` has the rays of each data type by its number. Ray 9 is the first measured.

    With `extended`, the version of an extended header, the rays are half a second apart.
    """
    rays, gates = len(next(iter(types.values()))), max(len(r) for t in types.values() for r in t)
    sizes = {number: 8 * rows[0].itemsize for number, rows in types.items()}
    if extended is not None:
        place = _binary_angle(35, 32), _binary_angle(-97, 32)
        attitude = (14, "hhH", -182, 364, _binary_angle(90)), (28, "II2xh", *place, 15)
        headers = [_placed(54, "<", (0, "i", (n - 9) % rays * 500), *attitude) for n in range(rays)]
        types, sizes = {0: headers, **types}, {0: 432, **sizes}
    records = []
    for sweep in range(sweeps):
        start = 43200 + 20 * sweep - 60 * (minutes_west or 0), 0x800 if minutes_west is None else 0
        counts = sweep + 1, rays, 0, rays, rays - len(absent)
        angle = _binary_angle(200 if mode == 2 else sweep + 0.5)
        shared = (0, "h", 24), (12, "iH3h5hH", *start, 2024, 6, 1, *counts, angle)
        payload = b"".join(
            _placed(76, "<", *shared, (36, "hH", sizes[n], n))
            for n in sorted(types)
        ) + b"".join(
            b"\1\0" if ray in absent else _iris_ray(types[n][ray], ray, rays, sweep, mode == 2)
            for ray in range(rays)
            for n in sorted(types)
        )  # fmt: skip
        for at in range(0, len(payload), 6132):
            head = struct.pack("<hh8x", len(records) + 2, sweep + 1)
            records.append((head + payload[at : at + 6132]).ljust(6144, b"\0"))
    head = _iris_headers(types, gates, sweeps, mode, unfolding, extended or 0, minutes_west or 0)
    return written(path, head[:4], struct.pack("<i", 6144 * (2 + len(records))), head[8:], *records)


def iris_aircraft(path, name=b"N42RF-TM", mode=2, latitude=25):
    """NOAA's extended header. The aircraft flies north from 80° W, level at 3,000 m.

    As a tail radar (mode 2) it is tilted 20° forward, and ray n has the elevation n - 0.5°.
    """

    def header(ray):
        place = _binary_angle(latitude + ray / 2000, 32), _binary_angle(-80, 32)
        gps, inertial = (16, "IIi", *place, 300000), (40, "II3i", *place, 0, 12000, 0)
        wind = (124, "iH", 1000, _binary_angle(270))
        return _placed(136, "<", (0, "i", ray * 500), gps, inertial, wind)

    gates = codes(36, 40).astype("u1")
    payload = b"".join(
        _placed(
            76, "<", (0, "h", 24), (36, "hH", bits, number),
            (12, "iH3h5hH", 43200, 0x800, 2024, 6, 1, 1, 36, 0, 36, 36, _binary_angle(20)),
        )
        for number, bits in ((0, 8 * 136), (2, 8))
    )  # fmt: skip
    for ray in range(36):
        ends = [(20, n - 1) if mode == 2 else (10 * n, 20) for n in (ray, ray + 1)]
        angles = struct.pack("<4H", *map(_binary_angle, (*ends[0], *ends[1])))
        for bins, data in ((1, header(ray)), (40, bytes(gates[ray]))):
            words = np.frombuffer(angles + struct.pack("<hH", bins, ray // 2) + data, "<u2")
            payload += run_length(words.astype(int), 0, "<")
    head = bytearray(_iris_headers((0, 2), 40, 1, mode, 0, 2, 0))
    struct.pack_into("16s", head, 6144 + 144, name)
    parts = (payload[at : at + 6132] for at in range(0, len(payload), 6132))
    records = (struct.pack("<hh8x", n, 1) + part.ljust(6132, b"\0") for n, part in enumerate(parts))
    return written(path, head, *records)


# Rainbow 5


def rainbow(
    path, name="V", kind="vol", slices=2, starts=None, info=("stopangle", "timestamp"), xml=""
):
    """Slice n has `codes(seed=n)`, from -24 to 24. Only the first slice has all its settings."""
    starts = np.arange(36) * 10.0 if starts is None else np.asarray(starts)
    stops, rays = np.r_[starts[1:], 2 * starts[-1] - starts[-2]], len(starts)
    by_ray = {
        "startangle": np.array([_binary_angle(angle) for angle in starts], ">u2"),
        "stopangle": np.array([_binary_angle(angle) for angle in stops], ">u2"),
        "timestamp": (np.arange(rays) * 400).astype(">u4"),
    }
    blobs, texts = [], []
    for number in range(slices):
        own = '<dynv min="-24" max="24"/><dynpw>0.8</dynpw>' if number == 0 else ""
        own += "<stagger>None</stagger><highprf>600</highprf>" if number == 1 else ""
        text = f'<slice refid="{number}"><posangle>{number + 0.5}</posangle>{own}'
        text += f'<slicedata date="2024-06-01" time="12:00:{20 * number:02}">'
        for key in ("startangle", *info):
            depth = 8 * by_ray[key].itemsize
            text += f'<rayinfo refid="{key}" blobid="{len(blobs)}" rays="{rays}" depth="{depth}"/>'
            blobs.append(by_ray[key].tobytes())
        text += f'<rawdata blobid="{len(blobs)}" rays="{rays}" type="{name}" bins="40" min="-24" '
        texts.append(text + 'max="24" depth="8"/></slicedata></slice>')
        blobs.append(codes(rays, 40, seed=number).astype("u1").tobytes())
    header = f"""<volume version="5.51.3" datetime="2024-06-01T12:00:40" type="{kind}">
<scan name="test.{kind}" time="12:00:00" date="2024-06-01">
<pargroup refid="sdfbase"><rangestep>0.25</rangestep><start_range>1</start_range>
<highprf>1000</highprf><lowprf>750</lowprf><stagger>4/3</stagger><antspeed>25</antspeed>
<pw_index>1</pw_index><rspdphradconst>77.2 71.9 68.7</rspdphradconst>{xml}</pargroup>
<pargroup refid="weather"><wsstatus>OK</wsstatus></pargroup>{"".join(texts)}</scan>
<sensorinfo id="TST" name="Testville"><lon>-97</lon><lat>35</lat><alt>320</alt>
<wavelen>0.032</wavelen><beamwidth>1.1</beamwidth></sensorinfo></volume>
<!-- END XML -->
"""
    packed = (struct.pack(">I", len(blob)) + zlib.compress(blob) for blob in blobs)
    tag = b'<BLOB blobid="%d" size="%d" compression="qt">\n%s\n</BLOB>\n'
    return written(path, header.encode(), *(tag % (n, len(z), z) for n, z in enumerate(packed)))


# GAMIC


def gamic(path, is_rhi=False, **how):
    """One sweep with `codes()` as Zh and `codes(seed=1)` as Vh. Ray 9 is the first measured."""
    names = "azimuth_start", "azimuth_stop", "elevation_start", "elevation_stop"
    headers = np.zeros(36, [*((name, "f8") for name in names), ("timestamp", "i8")])
    moving = [(np.arange(36) + n) * (1 if is_rhi else 10) - is_rhi for n in (0, 1)]
    for name, angle in zip(
        names, (200, 200, *moving) if is_rhi else (*moving, 1.5, 1.5), strict=True
    ):
        headers[name] = np.mod(angle, 360)
    headers["timestamp"] = (NOON + (np.arange(36) - (0 if is_rhi else 9)) % 36 / 2) * 1e6
    with h5py.File(path, "w") as file:
        file.create_group("what").attrs.update(object="PVOL", sets=1)
        file.create_group("where").attrs.update(lat=35.0, lon=-97.0, height=320.0)
        file.create_group("how").attrs.update(site_name="TST", azimuth_beam=1.1, elevation_beam=1.2)
        file["scan0/ray_header"] = headers
        file["scan0"].create_group("how").attrs.update(
            {"azimuth": 200.0} if is_rhi else {"elevation": 1.5},
            **{"PRF": 1000, "unfolding": 2, "radar_wave_length": 0.032, "range_step": 50.0} | how,
            range_samples=2,
        )
        for seed, (name, top) in enumerate((("Zh", 63.5), ("Vh", 24))):
            data = codes(36, 40, seed=seed).astype("u1")
            array = file.create_dataset(f"scan0/moment_{seed}", data=data, compression="gzip")
            array.attrs.update(moment=name, format="UV8", dyn_range_min=-top, dyn_range_max=top)
    return Path(path)


# Universal Format


def uf_record(ray, fields, sweep=1, part=1, order=">"):
    """`fields` has each name with its values, scale and gate spacing. -32768 is missing."""

    def text(value):
        return list(struct.unpack(f">{len(value) // 2}h", value))

    position = 46 + 3 + 2 * len(fields)
    entries, blocks = [], []
    for name, values, scale, spacing in fields:
        extra = [round(26.5 * scale), 0] if name.startswith(b"V") else []
        entries += [*text(name), position + len(blocks)]
        start = position + len(blocks) + 19 + len(extra)
        blocks += [start, scale, 1, 125, spacing, len(values), 0, 64, 70, 0, 0, 682, 60]
        blocks += [*text(b"  "), 0, 0, *text(b"  "), 1000, 16, *extra, *values]
    words = [
        *text(b"UF"), position - 1 + len(blocks), 46, 46, 46, 1, 3, ray + 1, part, sweep,
        *text(b"TST     Testvill"), 35, 30, 0, -97, -15, 0, 320, 24, 6, 1, 12, sweep - 1, ray,
        *text(b"UT"), 640 * ray + 320, 64 * sweep - 32, 1, 64 * sweep - 32, 640, 24, 6, 1,
        *text(b"RADCONV "), -32768, len(fields), 1, len(fields), *entries, *blocks,
    ]  # fmt: skip
    return np.array(words).astype(order + "i2").tobytes()


def uf(path, records=None, marks=4, order=">"):
    """Two sweeps with 20 times `codes` as CZ, and -5 times as VR. `marks` are record lengths."""
    if records is None:
        records = [
            uf_record(
                ray, [(b"CZ", 20 * row, 100, 250), (b"VR", -5 * row, 100, 250)], sweep, 1, order
            )
            for sweep in (1, 2)
            for ray, row in enumerate(codes(36, 40, seed=sweep))
        ]
    ends = (len(each).to_bytes(4)[4 - marks :][:: 1 if order == ">" else -1] for each in records)
    return written(path, *(end + each + end for end, each in zip(ends, records, strict=True)))


# Furuno


def furuno(path, angles, version=10, mode=1, seconds=36, prf_mode=2):
    """Reflectivity at each (azimuth, elevation), at 1.7 rpm, with PRFs of 2000 and 1500 Hz."""
    if version == 10:
        clocks = (struct.pack("<H6B", 2024, 6, 1, 12, 0, second, 0) for second in (0, seconds))
        head = _placed(
            156, "<", (0, "HH8s8s", 156, 10, *clocks), (26, "iii", 3500000, -9700000, 32000),
            (40, "I", 9400000), (50, "HH", 270, 280),
            (72, "3H2xHH", prf_mode, 20000, 15000, 478, 64),
            (96, "5H", mode, 17, len(angles), 3, 100), (136, "H", 2),
        )  # fmt: skip
    else:
        clock = struct.pack("<6H", 2024, 6, 1, 12, 0, 0)
        head = _placed(
            80, "<", (0, "HH12s", 80, version, clock),
            (16, "hHHhHHHH", 35, 0, 0, -97, 0, 0, 3, 2000),
            (32, "3H", 17, 20000, 15000), (42, "3H", len(angles), 3, 10000), (62, "12sH", clock, 2),
        )  # fmt: skip
    rays = [
        [6, round(100 * azimuth), round(100 * elevation) % 65536, 8, 0, 32768, 33768 + ray]
        for ray, (azimuth, elevation) in enumerate(angles)
    ]
    return written(path, head, np.array(rays, "<u2").tobytes())


# Halo


def halo(path, hours=(23.999, 23.9995, 0.0005), attitude=" 0.10 -0.20", width="", formula=None):
    """Ray n has velocities of n.5 and -n.25."""
    header = [
        "Filename:\tin.hpl", "System ID:\t7", "Number of gates:\t2", "Range gate length (m):\t30.0",
        "Gate length (pts):\t10", "Pulses/ray:\t100", "No. of rays in file:\t3",
        "Scan type:\tStare", "Focus range:\t65535", "Start time:\t20240601 23:59:55.00",
        "Resolution (m/s):\t0.0382",
        f"Range of measurement (center of gate) = {formula or '(range gate + 0.5) * Gate length'}",
        "Data line 1: Decimal time (hours)  Azimuth (degrees)  Elevation (degrees)",
        "f9.6,1x,f6.2,1x,f6.2", "Data line 2: Range Gate  Doppler (m/s)", "i3,1x,f6.4", "****",
    ]  # fmt: skip
    for n, hour in enumerate(hours):
        header.append(f"{hour:9.6f}   0.00  90.00{attitude}")
        header += f"  0 {n}.5 1.1 1.0E-6{width}", f"  1 -{n}.25 1.2 2.0E-6{width}"
    return written(path, "\r\n".join([*header, ""]).encode())


# DORADE


def dorade(path, order=">", hrd=True, sweep=0, platform=None, cells="CELV", volume=5, angles=None):
    """One sweep with 20 times `codes(seed=sweep)` as DBZ, 0 being bad, and a float field SQI.

    `platform` has a tail radar's heading, roll, pitch and tilt; its rotation is 10° a ray.
    """

    def block(name, size, *items, data=b""):
        data += bytes(-len(data) % 4)
        return _placed(size, order, (0, "4si", name, size + len(data)), *items) + data

    def parm(name, units, kind, scale):
        labels = (8, "8s40s8s", name, b"a test", units), (76, "hh", 30, kind)
        return block(b"PARM", 216, *labels, (92, "ffi", scale, 50 if kind == 2 else 0, -32768))

    spacings = (8, "if2f", 2, 150, 75, 150), (48, "2h", 20, 20)
    ranges = np.r_[150 + 75 * np.arange(21), 1800 + 150 * np.arange(19)].astype(order + "f4")
    vector = block(b"CELV", 12, (8, "i", 40), data=ranges.tobytes())
    kind = (3, 9) if platform else (0, 8)
    parts = [
        block(b"SSWB", 200),
        block(b"VOLD", 72, (10, "h", volume), (36, "6h", 2024, 6, 1, 12, *divmod(20 * sweep, 60))),
        block(
            b"RADD", 300, (8, "8s", b"TST"), (40, "ffhh", 1.8, 1.9, *kind),
            (68, "h", hrd), (80, "5f2hf", -97, 35, 0.32, 22, 60, 1, 2, 9.4), (124, "2f", 0.4, 0.5),
        ),
        parm(b"DBZ", b"dBZ", 2, 100),
        parm(b"SQI", b"", 4, 1),
        block(b"CSFD", 64, *spacings) if cells == "CSFD" else vector,
        block(b"CFAC", 72, (16, "f", -40 if platform else 0), (64, "f", 2 if platform else 0)),
        block(b"SWIB", 40, (16, "ii8xf", sweep, 36, sweep + 0.5)),
    ]  # fmt: skip
    for ray, row in enumerate(codes(36, 40, seed=sweep)):
        pointing = angles(ray) if angles else (0, 0) if platform else (10 * ray + 5, sweep + 0.5)
        clock = 153, 12, sweep // 3, sweep % 3 * 20 + ray // 2, ray % 2 * 500
        parts.append(block(b"RYIB", 44, (12, "i4h4f", *clock, *pointing, -999, -999)))
        if platform:
            *attitude, tilt = platform
            values = -97, 35 + ray / 1000, 3.0, -999, 0, 120, 0, *attitude, 0, 10 * ray, tilt
            parts.append(block(b"ASIB", 80, (8, "18f", *values, *[-999] * 5)))
        words = np.where(row, 20 * row, -32768)
        data = run_length(words, -32768, order) if hrd else words.astype(order + "i2").tobytes()
        parts.append(block(b"RDAT", 16, (8, "8s", b"DBZ"), data=data))
        parts.append(
            block(b"RDAT", 16, (8, "8s", b"SQI"), data=(row / 256).astype(order + "f4").tobytes())
        )
    return written(path, *parts, block(b"NULL", 8), block(b"RKTB", 28))

"""The radials of messages 1 and 31 as two tables: one of radials, and one of their moments."""

from typing import NamedTuple

import numpy as np

from radconv.formats.decoding import blocks
from radconv.formats.decoding.records import ranks, records_at
from radconv.formats.nexrad import layout
from radconv.formats.nexrad.messages import Messages
from radconv.model import Array

RANGE_FOLDED = 1
_POINTER = np.dtype(">u4")
_COPIED = ("azimuth_number", "elevation_number")
_STATUS_BITS = 0x0F  # a high bit marks bad data
_TABLE_BYTES = 256  # for each block, while the tables are made
_LEGACY_MOMENTS = {  # pointer, kind of gate, offset
    "REF": ("reflectivity_pointer", "surveillance", 66),
    "VEL": ("velocity_pointer", "doppler", 129),
    "SW": ("width_pointer", "doppler", 129),
}
_MOST_CUTS, _MOST_RADIALS = 64, 1600  # twice what the ICD allows
_LONGEST_VOLUME = 3600  # seconds
_METRE_A_SECOND = 4  # a `velocity_resolution`
# fmt: off
RADIAL = np.dtype([
    ("radar", "S4"), ("seconds", "f8"), ("azimuth", "f8"), ("elevation", "f8"),
    ("azimuth_number", "i4"), ("elevation_number", "i4"), ("status", "i4"), ("vcp", "i4"),
    ("azimuth_spacing", "u1"), ("unambiguous_range", "f8"), ("nyquist_velocity", "f8"),
    ("horizontal_noise", "f4"), ("vertical_noise", "f4"),
    ("volume_block", "i8"),  # its offset, or 0
])
# fmt: on


class Radials(NamedTuple):
    rays: Array
    moments: Array
    """Of the type `blocks.BLOCK`."""
    damaged: int
    """The number of radials that are unreadable in whole or in part."""
    junk: int = 0
    """The number of messages that were left out, since they only look like radials."""


def _spans(messages: Messages, kind: int, least: int) -> tuple[Array, Array]:
    spans = np.array(messages.bodies[kind], "i8").reshape(-1, 2)
    starts, ends = spans[spans[:, 1] - spans[:, 0] >= least].T
    return starts, ends


def _rays(headers: Array) -> Array:
    rays = np.zeros(headers.size, RADIAL)
    rays["seconds"] = (headers["date"] - 1.0) * 86400 + headers["time"] / 1000
    rays["status"] = headers["radial_status"] & _STATUS_BITS
    for name in _COPIED:
        rays[name] = headers[name]
    return rays


def _legacy(messages: Messages) -> Radials:
    starts, ends = _spans(messages, layout.LEGACY_RADIAL, layout.MESSAGE_1.itemsize)
    headers = records_at(messages.gates.buffer, starts, layout.MESSAGE_1)
    rays = _rays(headers)
    for name in ("azimuth", "elevation"):
        rays[name] = headers[name] * layout.DEGREES
    for name in ("vcp", "unambiguous_range", "nyquist_velocity"):
        rays[name] = headers[name]
    tables, is_damaged = [], np.zeros(rays.size, bool)
    for name, (pointer, kind, offset) in _LEGACY_MOMENTS.items():
        is_coarse = (headers["velocity_resolution"] == _METRE_A_SECOND) & (name == "VEL")
        scale = np.where(is_coarse, 1.0, 0.5)
        table = blocks.table(
            rays.size,
            ray=np.arange(rays.size),
            name=name,
            offset=starts + headers[pointer],
            gates=headers[f"{kind}_bins"],
            dtype="u1",
            first_gate=headers[f"{kind}_range"],
            gate_spacing=headers[f"{kind}_interval"],
            scale_factor=scale,
            add_offset=-offset * scale,
            nodata=RANGE_FOLDED,
        )
        is_there = (headers[pointer] > 0) & (table["gates"] > 0)
        fits = (table["offset"] + table["gates"] <= ends) & (table["gate_spacing"] > 0)
        is_damaged |= is_there & ~fits
        tables.append(table[is_there & fits])
    moments = np.concatenate(tables)
    return Radials(rays, moments[np.argsort(moments["ray"], kind="stable")], int(is_damaged.sum()))


def _moments(messages: Messages, rays: Array, offsets: Array, ends: Array) -> tuple[Array, Array]:
    """The blocks of gates at some offsets, and the rays of those that cannot be read."""
    heads = records_at(messages.gates.buffer, offsets, layout.MOMENT_BLOCK)
    scale, size = heads["scale"].astype("f8"), heads["word_size"].astype("i8") // 8
    table = blocks.table(
        rays.size,
        ray=rays,
        name=heads["name"],
        offset=offsets + layout.MOMENT_BLOCK.itemsize,
        gates=heads["gates"],
        dtype=np.where(size == 2, b">u2", b"u1"),
        first_gate=heads["range"],
        gate_spacing=heads["interval"],
        scale_factor=1 / scale,
        add_offset=-heads["offset"] / scale,
        nodata=RANGE_FOLDED,
    )
    is_sound = np.isin(heads["word_size"], (8, 16)) & (heads["interval"] > 0)
    is_sound &= np.isfinite(table["add_offset"]) & np.isfinite(scale)
    is_sound &= table["offset"] + table["gates"] * size <= ends
    is_there = table["gates"] > 0
    return table[is_there & is_sound], rays[is_there & ~is_sound]


def _generic(messages: Messages) -> Radials:
    buffer, size = messages.gates.buffer, layout.MESSAGE_31.itemsize
    starts, ends = _spans(messages, layout.RADIAL, size)
    headers = records_at(buffer, starts, layout.MESSAGE_31)
    rays = _rays(headers)
    for name in ("radar", "azimuth", "elevation", "azimuth_spacing"):
        rays[name] = headers[name]
    counts = headers["block_count"].astype("i8")
    is_damaged = (starts + size + counts * _POINTER.itemsize > ends) | (headers["compression"] > 0)
    counts[is_damaged] = 0
    messages.gates.budget.take(counts.sum() * _TABLE_BYTES, "the radials' blocks")
    ray = np.repeat(np.arange(rays.size), counts)
    pointers = records_at(buffer, starts[ray] + size + ranks(counts) * _POINTER.itemsize, _POINTER)
    ray, offsets = ray[pointers > 0], (starts[ray] + pointers)[pointers > 0]
    is_within = offsets + layout.BLOCK_NAME.itemsize <= ends[ray]
    is_damaged[ray[~is_within]] = True
    ray, offsets = ray[is_within], offsets[is_within]
    names, room = records_at(buffer, offsets, layout.BLOCK_NAME), ends[ray] - offsets

    chosen = (names["name"] == b"VOL") & (room >= layout.VOLUME_BLOCK.itemsize)
    rays["volume_block"][ray[chosen]] = offsets[chosen]
    rays["vcp"][ray[chosen]] = records_at(buffer, offsets[chosen], layout.VOLUME_BLOCK)["vcp"]
    chosen = (names["name"] == b"RAD") & (room >= layout.RADIAL_BLOCK.itemsize)
    constants = records_at(buffer, offsets[chosen], layout.RADIAL_BLOCK)
    for name in layout.RADIAL_BLOCK.names or ():
        rays[name][ray[chosen]] = constants[name]
    chosen = (names["type"] == b"D") & (room >= layout.MOMENT_BLOCK.itemsize)
    is_damaged[ray[~chosen & (names["type"] != b"R")]] = True
    moments, unreadable = _moments(messages, ray[chosen], offsets[chosen], ends[ray[chosen]])
    is_damaged[unreadable] = True
    too_short = len(messages.bodies[layout.RADIAL]) - rays.size
    return Radials(rays, moments, int(is_damaged.sum()) + too_short)


def _is_junk(rays: Array, is_legacy: Array) -> Array:
    """Mark the radials that are really gates, misread as a header after a wrong length.

    Such a radial does not count on from a neighbour, and does not fit the radials that do.
    """
    cut, number = rays["elevation_number"], rays["azimuth_number"]
    follows = (np.diff(cut) == 0) & (np.diff(number) == 1)
    is_linked = np.r_[follows, False] | np.r_[False, follows] if rays.size else follows
    if is_linked.all() or not is_linked.any():
        return np.zeros(rays.size, bool)
    is_odd = is_legacy != (is_legacy[is_linked].mean() > 0.5)
    is_odd |= ~(np.abs(rays["seconds"] - np.median(rays["seconds"][is_linked])) < _LONGEST_VOLUME)
    is_odd |= (cut > _MOST_CUTS) | (number > _MOST_RADIALS)
    starts_cut = np.isin(rays["status"], layout.STARTS_CUT) & (number <= 1)
    is_odd |= ~np.isin(cut, cut[is_linked]) & ~starts_cut
    return np.asarray(is_odd & ~is_linked)


def read(messages: Messages) -> Radials:
    legacy, generic = _legacy(messages), _generic(messages)
    generic.moments["ray"] += legacy.rays.size
    rays, moments = np.r_[legacy.rays, generic.rays], np.r_[legacy.moments, generic.moments]
    is_junk = _is_junk(rays, np.arange(rays.size) < legacy.rays.size)
    if is_junk.any():
        rays, moments = rays[~is_junk], moments[~is_junk[moments["ray"]]]
        moments["ray"] -= np.cumsum(is_junk)[moments["ray"]]
    return Radials(rays, moments, legacy.damaged + generic.damaged, int(is_junk.sum()))

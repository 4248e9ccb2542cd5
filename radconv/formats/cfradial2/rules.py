"""CfRadial2's rules, for the profile that a file claims to follow."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from radconv.formats import netcdf_rules
from radconv.formats.base import Finding, error, warning
from radconv.formats.cfradial2 import profiles
from radconv.formats.cfradial2.fm301 import rules as fm301_rules
from radconv.formats.cfradial2.profiles import CFRADIAL_21, FM301, LROSE, SWEEP_LIST, Profile
from radconv.model import Group, Variable, standard
from radconv.model.standard import CALIBRATION, GEOREFERENCE, RADAR, ROOT, SWEEP, TEXT, Standard
from radconv.model.text import as_text
from radconv.model.variable import same
from radconv.operations.fitting import complete

_SECTIONS = {
    "attributes": ("4.1", "1"),
    ROOT: ("4.3", "4"),
    "coordinates": ("5.2", "6"),
    SWEEP: ("5.3", "7"),
    GEOREFERENCE: ("5.4", "1"),
    standard.MONITORING: ("5.5", "11"),
    "fields": ("5.6", "10"),
    "spectra": ("6.2", "10"),
    RADAR: ("7.1", "12"),
    standard.LIDAR: ("7.2", "13"),
    CALIBRATION: ("7.3", "14"),
    standard.CORRECTION: ("7.5", "1"),
}
"""The section of CfRadial 2.1, and the table of FM 301."""

_ALSO_REQUIRED = {
    FM301.name: {(ROOT, "platform_type"), (ROOT, "instrument_type"), (SWEEP, "frequency")},
    LROSE.name: {
        *((RADAR, row.name) for row in standard.rows_at(RADAR)),
        *((CALIBRATION, name) for name in ("time", "pulse_width", "receiver_gain_hc")),
        (GEOREFERENCE, "georef_time"),
    },
}
_COORDINATE_ATTRS = {
    **{name: tuple(attrs) for name, attrs in complete.COORDINATE_ATTRS.items()},
    "range": (*complete.COORDINATE_ATTRS["range"], *complete.SPACING_ATTRS[:2]),
}


class _Checker:
    def __init__(self, root: Group) -> None:
        self.root = root
        self.profile: Profile = profiles.profile_of(root)

    def section(self, topic: str) -> str:
        section, table = _SECTIONS[topic]
        return f"FM 301 Table 301-{table}" if self.profile is FM301 else f"CfRadial 2.1 §{section}"

    def _row(self, row: Standard) -> Standard:
        """A standard variable as the profile has it."""
        also_required = _ALSO_REQUIRED.get(self.profile.name, ())
        required = row.required or (row.level, row.name) in also_required
        is_navigation = row.level == GEOREFERENCE and row.name not in standard.POSITION
        if self.profile is LROSE and is_navigation:
            required = row.name == "georef_time"
        numeric = self.profile is FM301 and (row.level, row.name) == (CALIBRATION, "time")
        dims = tuple(self.profile.calibration_dimension if d == "calib" else d for d in row.dims)
        return dataclasses.replace(
            row, required=required, dims=dims, type="f4" if numeric else row.type
        )

    def variables(self, owner: Group, place: str, levels: tuple[str, ...]) -> Iterator[Finding]:
        for row in map(self._row, (row for level in levels for row in standard.rows_at(level))):
            level, name = self.profile.place(row.level, row.name)
            child = self.profile.groups.get(level, level)
            group = owner if level == levels[0] else owner.groups.get(child)
            if group is None:
                continue
            where = f"{place}/{name}" if group is owner else f"{place}/{child}/{name}"
            stored, section = group.variables.get(name), self.section(row.level)
            yield from netcdf_rules.variable(row, stored, where, [row.dims], section)
            if stored and row.type == TEXT and stored.data.dtype.kind == "S":
                yield error(where, "must be a string, not characters", "CfRadial 2.1 §3.7")

    def attributes(self) -> Iterator[Finding]:
        attrs, section = self.root.attrs, self.section("attributes")
        required = (*self.profile.attrs, *standard.REQUIRED_ATTRS)
        yield from netcdf_rules.attributes(self.root, "/", required, section)
        for name, value in self.profile.attrs.items():
            if value.lower() not in str(attrs.get(name, value)).lower():
                yield error(f"/:{name}", f"must say {value!r}", section)
        mobile = str(attrs.get("platform_is_mobile", "false"))
        if mobile not in (("false",) if self.profile is FM301 else ("true", "false")):
            yield error("/:platform_is_mobile", f"cannot be {mobile!r}", section)

    def coverage(self) -> Iterator[Finding]:
        section = self.section(ROOT)
        for name in complete.COVERAGE:
            if (stored := self.root.variables.get(name)) is None:
                yield error(f"/{name}", "a required variable is missing", section)
            elif self.profile.text_coverage:
                if not netcdf_rules.is_timestamp(stored):
                    yield error(f"/{name}", "must be a date and time, as text", section)
            elif stored.data.dtype != "f8":
                yield error(f"/{name}", "must be a double", section)
            else:
                yield from netcdf_rules.time_units(stored, f"/{name}", section)

    def sweep_list(self, sweeps: list[str]) -> Iterator[Finding]:
        section = self.section(ROOT)
        for name, kind in ((SWEEP_LIST, TEXT), ("sweep_fixed_angle", "f4")):
            row, stored = Standard(ROOT, name, kind, required=True), self.root.variables.get(name)
            yield from netcdf_rules.variable(row, stored, f"/{name}", [("sweep",)], section)
        listed, angles = self.listed(), self.root.values("sweep_fixed_angle")
        for index, name in enumerate(listed):
            if name not in self.root.groups:
                yield error(
                    f"/{SWEEP_LIST}", f"lists {name!r}, but the file has no such group", section
                )
            elif angles is not None and index < angles.size:
                own = self.root.groups[name].number("sweep_fixed_angle")
                if abs(own - angles.flat[index]) > 1e-3:
                    yield error(
                        "/sweep_fixed_angle", f"disagrees with the fixed angle of {name}", section
                    )
        for name in sweeps if listed else ():
            if name not in listed:
                yield error(f"/{name}", f"is not listed in {SWEEP_LIST}", section)

    def listed(self) -> list[str]:
        stored = self.root.variables.get(SWEEP_LIST)
        return [str(name) for name in as_text(stored).data.flat] if stored else []

    def coordinates(self, sweep: Group, place: str) -> Iterator[Finding]:
        section = self.section("coordinates")
        for name, attrs in _COORDINATE_ATTRS.items():
            if stored := sweep.variables.get(name):
                # LROSE leaves out labels that its own reader does not need.
                needed = [a for a in attrs if self.profile is not LROSE or a == "units"]
                yield from netcdf_rules.attributes(stored, f"{place}/{name}", needed, section)
                expected = complete.COORDINATE_ATTRS[name]
                given = stored.attrs.get("standard_name", expected["standard_name"])
                if self.profile is not LROSE and not same(given, expected["standard_name"]):
                    message = f"should be {expected['standard_name']!r}"
                    yield warning(f"{place}/{name}:standard_name", message, section)
        if time := sweep.variables.get("time"):
            yield from netcdf_rules.time_units(time, f"{place}/time", section)

    def field(self, stored: Variable, place: str, sweep: Group) -> Iterator[Finding]:
        if stored.dims != ("time", "range"):
            yield error(
                place, "a field must have the dimensions (time, range)", self.section("fields")
            )
        yield from netcdf_rules.field(stored, place, sweep, self.section("fields"))
        if self.profile is LROSE and stored.data.dtype.kind == "u":
            yield error(place, "LROSE skips unsigned fields", "the lrose profile")

    def spectra(self, group: Group, place: str) -> Iterator[Finding]:
        index = group.values("spectrum_index")
        counts = [len(v.data) for v in group.variables.values() if v.dims[:1] == ("index",)]
        if index is not None and np.any(index >= min(counts, default=0)):
            yield error(
                f"{place}/spectrum_index",
                "points at a spectrum that does not exist",
                self.section("spectra"),
            )

    def sweep(self, sweep: Group, place: str) -> Iterator[Finding]:
        yield from self.variables(sweep, place, standard.SWEEP_LEVELS)
        if self.profile is not FM301:
            yield from self.coordinates(sweep, place)
        for name, stored in sweep.variables.items():
            if sorted(stored.dims) == ["range", "time"]:
                yield from self.field(stored, f"{place}/{name}", sweep)
        for name, group in sweep.groups.items():
            yield from self.spectra(group, f"{place}/{name}")
        _, name = self.profile.place(SWEEP, "calib_index")
        count = max(
            (v.data.size for v in self.root.peek(CALIBRATION).variables.values()), default=0
        )
        index, section = sweep.variables.get(name), self.section(SWEEP)
        yield from netcdf_rules.calibration_index(index, count, f"{place}/{name}", section)
        is_mobile = str(self.root.attrs.get("platform_is_mobile")) == "true"
        if self.profile is CFRADIAL_21 and is_mobile and GEOREFERENCE not in sweep.groups:
            yield warning(
                place, "a moving platform has no georeference group", self.section(GEOREFERENCE)
            )


def check(root: Group) -> Iterator[Finding]:
    checker = _Checker(root)
    listed = checker.listed()
    sweeps = [n for n, group in root.groups.items() if n in listed or profiles.is_sweep(group)]
    yield from checker.attributes()
    yield from checker.variables(root, "", standard.ROOT_LEVELS)
    yield from checker.coverage()
    if checker.profile is FM301:
        yield from fm301_rules.check(root, sweeps)
    else:
        yield from checker.sweep_list(sweeps)
    for name in sweeps:
        yield from checker.sweep(root.groups[name], f"/{name}")

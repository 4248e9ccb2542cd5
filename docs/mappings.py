"""Prints docs/mappings.md from the tables in the code: `make docs`."""

from radconv.formats.cfradial2.profiles import FM301, LROSE
from radconv.formats.odim.schema import how, units
from radconv.formats.rico import memo
from radconv.model import moments, standard


def table(title, note, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return f"## {title}\n\n{note}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in lines)


OPENING = """\
# Mapping tables

This page is for finding where a value went, or what to call it in `--set`. For example, ODIM's
`how/NI` is each sweep's `nyquist_velocity`, in metres per second:

```sh
radconv convert testdata/volume.h5 build/nyquist.nc --set nyquist_velocity=16
```

The tables are made from the code by `make docs`, and a test keeps the two in step.
"""


def names(*given):
    return ", ".join(f"`{name}`" for name in given if name)


def path(level, name, profile=None):
    if profile:
        level, name = profile.place(level, name)
        level = profile.groups.get(level, level)
    return name if level in (standard.ROOT, standard.SWEEP) else f"{level}/{name}"


def standard_row(row):
    usual = path(row.level, row.name)
    others = (path(row.level, row.name, profile) for profile in (FM301, LROSE))
    return (
        names(usual),
        "sweep" if row.level in standard.SWEEP_LEVELS else "root",
        ", ".join(row.dims),
        row.units or "",
        "{:g} to {:g}".format(*row.physical.bounds) if row.physical else "",
        names(row.flat_name),
        *(names(other) if other != usual else "" for other in others),
        names(*row.aliases),
    )


def page():
    sections = [
        OPENING,
        table(
            "ODIM how attributes",
            "The most local attribute counts, and of several names the first.",
            ("ODIM", "CfRadial 2.1", "rule"),
            [
                (names(*r.sources, *r.shared) or "the PRFs", names(path(r.level, r.name)), r.rule)
                for r in how.MAPPINGS
            ]
            + [
                (names(key), f"global attribute `{name}`", "")
                for name, key in how.GLOBAL_ATTRS.items()
            ],
        ),
        table(
            "ODIM units",
            "A value that is not physical in its version's unit is read, with a warning, in the "
            "first of the others in which it is.",
            ("attribute", "to 2.3", "from 2.4", "also seen"),
            [
                (names(n), q.old.name, q.new.name, ", ".join(u.name for u in q.seen))
                for n, q in units.QUANTITIES.items()
            ],
        ),
        table(
            "Moments",
            "CfRadial2 output keeps the source's names, except under `--profile fm301`. ODIM "
            "output gives a quantity to the field that has its name, else one of the other names "
            "in the order listed, else its standard name.",
            ("ODIM quantity", "units", "standard name", "FM 301", "other names"),
            [
                (
                    names(m.quantity),
                    m.units,
                    names(m.standard_name),
                    names(m.fm301),
                    names(*m.aliases),
                )
                for m in moments.MOMENTS.values()
            ],
        ),
        table(
            "CfRadial variables",
            "A profile's column is empty where it agrees with 2.1.",
            (
                "2.1",
                "level",
                "dimensions",
                "units",
                "physical",
                "CfRadial1",
                "fm301",
                "lrose",
                "also read as",
            ),
            map(standard_row, standard.STANDARDS),
        ),
        table(
            "NOAA/K RICO",
            "[Moving platforms](georeferencing.md#noaak-rico) covers time, altitude and rates.",
            ("RICO", "CfRadial 2.1"),
            [
                *((names(old), f"field `{new}`") for old, new in memo.MOMENTS.items()),
                *(
                    (names(old), "minus " * (sign < 0) + f"`georeference/{new}`")
                    for old, (new, sign) in memo.GEOREFERENCE.items()
                ),
                *(
                    (names(old), f"`radar_calibration/{new}`")
                    for old, new in memo.RADAR_CONSTANTS.items()
                ),
                *(
                    (names(old), f"global attribute `{new}`")
                    for old, new in memo.GLOBAL_ATTRS.items()
                ),
            ],
        ),
    ]
    return "\n".join(sections)


if __name__ == "__main__":
    print(page(), end="")

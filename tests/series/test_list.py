"""`radconv list`, the catalogue of a DEST, and `migrate --site`."""

import json
import os
import shutil
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest
import synthetic
import synthetic_vendors as vendors

import radconv
from radconv.archive.dest import folder, ledger
from radconv.archive.listing.coordinator import Finder
from radconv.cataloguing import gaps
from radconv.cataloguing.query import Query
from radconv.pipeline import inputs
from tests.helpers import ROOT, contents, edit_odim, process


def volume(name, minute=0, source=None, elevations=(0.5, 1.5), quantities=("DBZH",)):
    os.makedirs(os.path.dirname(path := f"in/{name}.h5"), exist_ok=True)
    synthetic.odim(path, elevations, quantities, 8, 4, synthetic.START + timedelta(minutes=minute))
    if source is not None:
        edit_odim(path, "what", source=source)
    return path


@pytest.fixture
def listed(cli):
    def run(*words, code=0):
        run.result = cli("list", *words, "--json", "-j1", code=code)
        return list(map(json.loads, run.result.stdout.splitlines()))

    return run


def stems(lines):
    return sorted(Path(line["path"]).stem for line in lines)


@pytest.fixture
def opens_nothing(monkeypatch):
    return lambda: monkeypatch.setattr(inputs, "read", None)


def test_a_line_for_each_volume(cli, listed):
    edit_odim(volume("a", source="WMO:01234,NOD:xxsyn,PLC:Here"), "how", task="low")
    assert listed("in") == [
        {
            "path": "in/a.h5", "site": "xxsyn", "identifiers": ["NOD:xxsyn", "WMO:01234"],
            "start": "2024-06-01T12:00:01.250Z", "end": "2024-06-01T12:00:38.750Z", "scan": "low",
            "angles": [0.5, 1.5], "fields": ["DBZH"],
            "latitude": 52, "longitude": 5, "altitude": 50, "max_range": 100_000,
        }
    ]  # fmt: skip
    expected = "xxsyn 2024-06-01T12:00:01Z 12:00:38 low 0.5,1.5 DBZH in/a.h5"
    assert cli("list", "in").stdout.split() == expected.split()
    [entry] = radconv.catalogue("in", site="here", fields="DBZH", angles=0.5, scan="l*")
    assert (entry.path, entry.start) == ("in/a.h5", synthetic.START + timedelta(seconds=1.25))
    shown = cli("info", "in/a.h5").stdout
    assert all(text in shown for text in ("NOD:xxsyn, WMO:01234", "low", "31.8 m/s"))


@pytest.mark.slow
@pytest.mark.parametrize("place", ["in", "out"])
def test_the_filters(listed, place):
    volume("a", 0, "NOD:xxsyn,WMO:01234")
    volume("b", 5, "WMO:01234,RAD:XX11", (0.5, 3), ("DBZH", "ZDR"))
    edit_odim(volume("late", 10, "RAD:XX11"), "what", time="180000")
    volume("nameless", 15, "CMT:none")
    edit_odim(volume("other", 0, "NOD:xxoth,WMO:00000"), "where", lat=40.0)
    edit_odim(volume("far", 0, "WMO:00000"), "where", lat=10.0)
    vendors.nexrad("in/level2")
    radconv.migrate("in", "out", jobs=1)
    ours = ["a", "b", "late", "nameless"]
    for name in ("xxsyn", "NOD:xxsyn", "1234", "xx11"):
        assert stems(listed(place, "--site", name)) == ours
    assert {line["site"] for line in listed(place)} == {"xxsyn", "xxoth", "10.000N5.000E", "KTST"}
    period = "--since", "2024-06-01T12:05", "--until", "2024-06-01T12:11"
    assert stems(listed(place, *period)) == ["b", "late"]
    assert stems(listed(place, "--site", "xxsyn", "--since", "2024-06-01T12:09")) == ours[2:]
    assert stems(listed(place, "--field", "zdr")) == stems(listed(place, "--angle", "3.1")) == ["b"]
    assert stems(listed(place, "--scan", "212")) == ["level2"]
    assert listed(place, "--field", "ZDR,VRADH") == []


@pytest.mark.slow
def test_paths_feed_other_commands():
    volume("a b"), volume("c\nd", 5)
    paths = process("list", "in", "--paths", "-0").stdout
    assert paths == b"in/a b.h5\0in/c\nd.h5\0"
    assert process("migrate", "--files-from", "-", "-0", "out", input=paths).returncode == 0
    assert len(radconv.catalogue("out")) == 2


@pytest.mark.slow
def test_gaps_and_the_summary(cli, listed):
    for minute in (0, 5, 10, 20, 25, 30):
        for quantity in ("DBZH", "VRADH"):
            volume(f"{minute}{quantity}", minute, quantities=(quantity,))
    gap = {"site": "xxsyn", "start": "2024-06-01T12:10:38.750Z", "end": "2024-06-01T12:20:01.250Z"}
    assert listed("in", "--gaps") == [gap]
    [summary] = listed("in", "--summary")
    assert (summary["interval"], summary["volumes"], summary["gaps"]) == (300, 6, [gap])
    assert "5 min" in cli("list", "in", "--summary").stdout
    assert "9.4 min" in cli("list", "in", "--gaps").stdout


@pytest.mark.parametrize(
    ("scans", "expected"),
    [
        ([(5 * n, 4.9, "a") for n in range(9)] + [(45 + 10 * n, 9.9, "b") for n in range(3)], []),
        ([(5 * n, 1, "a") for n in range(40)] + [(200 + 15 * n, 1, "a") for n in range(40)], []),
        ([(5 * n + m, 0.3, m) for n in range(9) for m in (0, 0.5, 1)], []),
        ([(5 * n + m, 0.5, m) for n in (0, 1, 2, 4, 5) for m in (0, 1)], [(11.5, 20)]),
    ],
    ids=["a slower strategy", "another interval", "a file for each sweep", "and one missing"],
)
def test_what_is_a_gap(scans, expected):
    found = gaps.gaps(
        [gaps.Scan(60 * start, 60 * (start + lasts), kind) for start, lasts, kind in scans]
    )
    assert [(start / 60, end / 60) for start, end in found] == expected


def test_a_bad_file_gets_one_line_and_the_listing_goes_on(listed):
    for minute in range(4):
        volume(minute, minute)
    Path("in/cut.h5").write_bytes(Path("in/0.h5").read_bytes()[:999])
    Path("in/notes.txt").write_text("Synthetic files.")
    assert len(listed("in", code=1)) == 4
    [line] = listed.result.stderr.splitlines()
    assert "in/cut.h5" in line
    with pytest.warns(radconv.RadconvWarning, match="cut.h5"):
        assert len(radconv.catalogue("in")) == 4


def test_a_dest_is_listed_from_its_catalogue_during_a_run(listed, opens_nothing):
    volume("x/a"), volume("x/b", 5), volume("xy/c", 10)
    radconv.migrate("in", "out", jobs=1)
    volume("x/b", 20, quantities=("ZDR",))
    radconv.migrate("in", "out", jobs=1)
    opens_nothing()
    with folder.locked("out", "migrate"):
        assert [line["fields"] for line in listed("out")] == [["DBZH"], ["DBZH"], ["ZDR"]]
    before = contents("out")
    assert [line["path"] for line in listed("out/x/")] == ["out/x/a.nc", "out/x/b.nc"]
    assert [line["path"] for line in listed("out/x/a.nc")] == ["out/x/a.nc"]
    assert contents("out") == before


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
@pytest.mark.parametrize("command", ["migrate", "audit"])
def test_the_next_run_fills_the_catalogue_of_an_older_dest(listed, opens_nothing, release, command):
    shutil.copytree(ROOT / "tests/released" / release / "dest", "out")
    before, slowly = contents("out"), listed("out")
    assert contents("out") == before
    assert len(slowly) == sum(name.endswith(".nc") and ".radconv" not in name for name in before)
    os.mkdir("in")
    radconv.migrate("in", "out", jobs=1) if command == "migrate" else radconv.audit("out", jobs=1)
    opens_nothing()
    assert listed("out") == slowly


def test_outputs_that_a_new_ledger_does_not_know_are_listed(listed):
    volume("a")
    radconv.migrate("in", "out", jobs=1)
    os.remove("in/a.h5"), os.remove("out/.radconv/ledger.sqlite")
    volume("b", 5)
    radconv.migrate("in", "out", jobs=1)
    assert stems(listed("out")) == ["a", "b"]


@pytest.mark.parametrize("merge", [False, True])
def test_migrate_chooses_by_any_name_and_by_the_rays(merge, opens_nothing):
    volume("a", 0, "NOD:xxsyn,WMO:01234")
    edit_odim(volume("b", 5, "WMO:01234"), "what", time="180000")
    volume("c", 10, "WMO:01234")
    edit_odim(volume("other", 5, "NOD:xxoth"), "where", lat=40.0)
    choice = {"site": "xxsyn", "since": "2024-06-01T12:04", "merge": merge, "jobs": 1}
    counts = radconv.migrate("in", "out", until="2024-06-01T12:09", **choice).counts
    assert (counts, stems(map(vars, radconv.catalogue("out")))) == (
        {"converted": 1, "skipped": 3},
        ["b"],
    )
    assert radconv.migrate("in", "out", **choice).counts == {
        "converted": 1,
        "unchanged": 1,
        "skipped": 2,
    }
    opens_nothing()
    assert radconv.migrate("in", "out", **choice).counts == {"unchanged": 2, "skipped": 2}


def test_a_configuration_file_chooses_too():
    volume("a"), volume("b", 5)
    Path("a.toml").write_text('site = "xxsyn"\nsince = 2024-06-01T12:03:00\n')
    assert radconv.migrate("in", "out", config="a.toml").counts == {"converted": 1, "skipped": 1}


def test_a_search_sees_one_state_while_migrate_runs():
    volume("a"), radconv.migrate("in", "out")
    os.remove("out/.radconv/ledger.sqlite")
    radconv.migrate(volume("b", 5), "out")
    volume("c", 10, quantities=("ZDR",))
    found = radconv.catalogue("out", on_progress=lambda *_: radconv.migrate("in", "out"))
    assert [entry.path for entry in found] == ["out/a.nc", "out/b.nc"]


def test_names_that_are_not_utf8():
    odd = os.fsdecode(b"caf\xe9")
    for minute in (0, 5):  # the second supersedes the first
        volume(f"{odd}/{odd}", minute), volume(f"sub/{odd}", minute)
        radconv.migrate("in", "out")
    places = "out", f"out/{odd}", "out/sub", f"out/sub/{odd}.nc"
    assert [len(radconv.catalogue(place)) for place in places] == [2, 1, 1, 1]


def test_a_folder_above_several_archives_uses_their_catalogues(listed, opens_nothing):
    radconv.migrate(volume("a", 0, "WMO:01234"), "all/2023")
    radconv.migrate(volume("b", 5, "NOD:xxsyn,WMO:01234"), "all/x/2024")
    opens_nothing()
    assert [line["path"] for line in listed("all", "--site", "xxsyn")] == [
        "all/2023/a.nc",
        "all/x/2024/b.nc",
    ]


def test_the_catalogue_of_release_0_4_is_read_where_it_is(opens_nothing, monkeypatch):
    shutil.copytree(ROOT / "tests/released/0.4.0/dest", "out")
    opens_nothing()
    with monkeypatch.context() as patch:
        patch.setattr(ledger, "_copy_of", None)
        before = Finder(radconv.Limits()).find(["out"], Query()).files
    with folder.locked("out", "migrate"):
        assert Finder(radconv.Limits()).find(["out"], Query()).files == before
    assert before[0].nominal_time == synthetic.START.timestamp()


@pytest.mark.slow
@pytest.mark.parametrize("place", ["in", "out"])
@pytest.mark.parametrize("nominal", ["shared", "own"])
def test_a_volume_is_one_however_many_files_hold_it(listed, place, nominal):
    """Each sweep takes 20 s, and the radar never pauses. The last volume has no ZDR."""
    for number in range(1, 9):
        for quantity in ("DBZH", "VRADH", "ZDR")[: 3 - number // 6]:
            path = volume(
                f"{number}{quantity}", number / 3, None, [(0.5, 1.5, 4)[number % 3]], [quantity]
            )
            if nominal == "shared":
                edit_odim(path, "what", time=f"120{number // 3}00")
    radconv.migrate("in", "out")
    assert listed(place, "--summary")[0]["volumes"] == 3
    assert stems(listed(place, "--field", "DBZH,ZDR")) == [
        f"{n}{q}" for n in range(1, 6) for q in ("DBZH", "ZDR")
    ]
    assert stems(listed(place, "--field", "DBZH", "--angle", "0.5,4")) == [
        f"{n}DBZH" for n in (3, 5, 6, 8)
    ]
    assert len(listed(place, "--field", "DBZH")) == 8


def test_whole_volumes_under_one_nominal_time_are_several(listed):
    for minute in (0, 5, 10):
        edit_odim(volume(minute, minute), "what", time="120000")
    assert listed("in", "--summary")[0]["volumes"] == 3


@pytest.mark.slow
def test_a_script_without_a_guard_searches_where_workers_are_spawned():
    for minute in range(4):
        volume(minute, minute)
    Path("script.py").write_text(
        "import sys, radconv.archive.listing.entries\n"
        "sys.platform = 'darwin'\n"
        "print(len(radconv.catalogue('in', jobs=2)), __file__.endswith('script.py'))\n"
    )
    assert subprocess.check_output([sys.executable, "script.py"], timeout=60) == b"4 True\n"

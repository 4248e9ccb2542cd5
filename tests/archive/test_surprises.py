"""No command misleads the keeper: each says what it left, joined, kept or cannot do."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest
import synthetic
import synthetic_vendors as vendors

import radconv
from radconv.archive.dest.folder import ledger_path
from tests.helpers import RADCONV, bundle, contents, convert, edit_odim, files

pytestmark = pytest.mark.usefixtures("archive")
MERGE = "--merge", "--name", "{time}.nc", "--verify"


def scan(path, quantity="DBZH", minute=0, angles=(0.5,)):
    start = synthetic.START + timedelta(minutes=minute)
    return Path(synthetic.odim(path, angles, (quantity,), 8, 20, start))


def test_a_superseded_output_is_never_the_current_one(migrate):
    scan("in/a.h5")
    for options in ((), ("--max-range", "20km"), ()):
        migrate(*MERGE, *options)
    kept = contents("out/.radconv/superseded")
    scan("in/b.h5", "VRADH")
    migrate(*MERGE)
    [sweep] = radconv.read("out/20240601_120000.nc").sweeps
    assert (sweep.shape, list(sweep.fields)) == ((8, 20), ["DBZH", "VRADH"])
    assert contents("out/.radconv/superseded") == kept


def test_a_source_that_the_ledger_has_in_a_superseded_output_is_converted_again(migrate):
    scan("in/a.h5")
    migrate(*MERGE)
    migrate(*MERGE, "--max-range", "20km")
    with closing(sqlite3.connect(ledger_path("out"))) as ledger, ledger:
        old = "SELECT name, options FROM outputs WHERE name LIKE '.radconv%'"
        ledger.execute(f"UPDATE sources SET (output, options) = ({old})")
    assert migrate(*MERGE) == {"a.h5": "converted"}
    assert radconv.read("out/20240601_120000.nc").sweeps[0].shape == (8, 20)


def test_earlier_outputs_that_stay_are_named_and_the_advice_works(migrate, keep):
    scan("in/a.h5"), scan("in/b.h5", "VRADH")
    migrate("--verify")
    migrate(*MERGE)
    assert "2 outputs" in migrate.result.stderr and "out/a.nc" in migrate.result.stderr
    assert "out/b.nc is still in DEST" in Path("report").read_text()
    migrate(*MERGE)
    assert not migrate.result.stderr
    keep("prune", "--delete")
    os.remove("out/a.nc"), os.remove("out/b.nc")
    keep("audit", "--accept", "a.nc", "--accept", "b.nc")
    assert len(radconv.catalogue("out")) == 1
    with closing(sqlite3.connect(ledger_path("out"))) as ledger:
        assert not ledger.execute("SELECT 1 FROM flags WHERE name LIKE 'written off%'").fetchall()


@pytest.mark.parametrize(
    ("minute", "upper", "is_told"), [(1, 1.5, True), (5, 1.5, True), (1, 3, False)]
)
def test_whole_volumes_under_one_nominal_time(migrate, minute, upper, is_told):
    scan("in/a.h5", angles=(0.5, 1.5))
    edit_odim(scan("in/b.h5", minute=minute, angles=(0.5, upper)), "what", time="120000")
    migrate("--merge")
    assert ("joined whole volumes" in migrate.result.stderr) == is_told


def test_prune_gives_the_commonest_reason_and_its_remedy(migrate, keep):
    scan("in/a.h5"), scan("in/b.h5", minute=5), Path("in/notes.txt").write_text("Synthetic.")
    migrate()
    for options in ((), ("--delete",)):
        keep("prune", "--exact", "-v", *options)
        [line] = [each for each in keep.result.stderr.splitlines() if "most common" in each]
        assert "(2 files)" in line and "--refresh" in line
    keep("prune", "--exact", "--delete")
    assert not keep.result.stderr and "cause" not in keep.lines[0]


def test_status_counts_each_file_that_a_path_has_held(migrate, keep, cli):
    size = 0
    for minute in (0, 5):
        size += scan("in/latest.h5", minute=minute).stat().st_size
        migrate("--verify"), keep("prune", "--delete")
    scan("in/latest.h5", minute=10)
    migrate()
    state = radconv.status("out")
    assert (state.removed, state.sources["pruned"], state.bytes_pruned) == (2, 1, size)
    os.remove(ledger_path("out"))
    migrate()
    assert "2 sources (" in cli("status", "out").stdout


@pytest.mark.parametrize("pattern", ["day.tar.gz", "x/day.tar.gz", "*.tar.gz"])
@pytest.mark.parametrize("has_state", [True, False])
def test_a_bundle_is_restored_by_its_name(migrate, keep, pattern, has_state):
    os.mkdir("in/x")
    bundle("in/x/day.tar.gz", {"./sub/a.h5": (content := scan("a.h5").read_bytes())})
    scan("in/x/other.h5", minute=5)
    migrate("--verify"), keep("prune", "--delete", "--include", pattern)
    if not has_state:
        shutil.rmtree("out/.radconv")
    keep("restore", "back", "--include", pattern)
    assert contents("back") == {"x/day/sub/a.h5": content}


URL = "s3://me:secret@bucket/x"


@pytest.mark.parametrize(
    "line",
    [
        "migrate in URL", "migrate in out --report URL", "migrate in out --config URL",
        "migrate out --files-from URL", "audit URL", "audit out --manifest URL",
        "audit out --accept URL", "audit out --report URL", "prune URL", "prune out URL --delete",
        "prune out --move-to URL", "prune out --delete --backup URL", "prune out --report URL",
        "restore URL back", "restore out URL", "restore out back --report URL", "status URL",
        "list URL", "index URL", "index out --report URL", "migrate in out --config a.toml",
    ],
)  # fmt: skip
def test_a_url_is_refused_where_only_a_path_works(cli, line):
    scan("in/a.h5")
    radconv.migrate("in", "out", verify=True)
    Path("a.toml").write_text(f'report = "{URL}"')
    os.makedirs(URL)  # as an earlier release made it
    before = files(".")
    said = cli(*line.replace("URL", URL).split(), code=1 + (line == "migrate in URL")).stderr
    assert "s3://bucket/x is a URL" in said and "secret" not in said
    assert files(".") == before


def test_a_url_is_refused_as_a_path_object():
    radconv.migrate(scan("in/a.h5"), "out", verify=True)
    with pytest.raises(radconv.OutputError, match="is a URL"):
        radconv.prune("out", move_to=Path("s3://bucket/x"))
    with pytest.raises(radconv.InputError, match="is a URL"):
        radconv.open_series(Path("s3://bucket/x"))


def test_a_forgotten_output_is_suspected(refused):
    scan("a.h5"), scan("b.h5", "VRADH"), vendors.nexrad("c.gz"), Path("d.nc").write_text("x")
    radconv.convert("a.h5", "own.nc")
    for original in ("b.h5", "c.gz"):
        assert "forgotten OUT" in refused("convert", "a.h5", original)
    for other in ("own.nc", "d.nc"):
        assert refused("convert", "a.h5", other).endswith("use --overwrite to replace it")


def test_a_value_that_is_set_is_not_missing(migrate):
    source = vendors.halo("in/a.hpl")
    position = {"lat": 39.9, "longitude": -105.2}
    [left] = convert(source, set=position).splitlines()
    assert "no altitude" in left
    assert convert(source, set=position | {"altitude": 1855}, strict=True) == ""
    Path("a.toml").write_text('[[site]]\nname = "*"\nset = { lat = 1, lon = 2, height = 3 }')
    assert migrate("--strict", "--config", "a.toml") == {"a.hpl": "converted"}


@pytest.mark.skipif(os.getuid() == 0 and not shutil.which("setpriv"), reason="root may write all")
@pytest.mark.parametrize("command", ["audit", "status", "list"])
def test_a_read_only_snapshot_from_the_middle_of_a_commit(command):
    radconv.migrate(scan("in/a.h5"), "out")
    with closing(sqlite3.connect(ledger_path("out"))) as ledger:
        ledger.execute("PRAGMA cache_size = 1")
        ledger.execute("UPDATE outputs SET state = 'missing'")
        ledger.executemany("INSERT INTO flags VALUES (?)", ((f"{n:200}",) for n in range(3000)))
        shutil.copytree("out", "snapshot")
    subprocess.run(["chmod", "-R", "a-w", "snapshot"], check=True)
    before, as_a_user = contents("snapshot"), ["setpriv", "--bounding-set=-dac_override"]
    words = [*as_a_user * (os.getuid() == 0), *RADCONV, command, "snapshot"]
    done = subprocess.run(words, capture_output=True, text=True)
    subprocess.run(["chmod", "-R", "u+w", "snapshot"], check=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "missing" not in done.stdout and contents("snapshot") == before

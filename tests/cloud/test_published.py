"""An archive that `index` has prepared is read from a web server or a bucket."""

import json
import os
import pickle
import shutil
import time
import zlib
from pathlib import Path

import numpy as np
import pytest
import web_server
import xarray

import radconv
from radconv.cataloguing import blocks
from radconv.storage.files import connections, ranges
from tests.helpers import CORPUS, ROOT, bundle, caught, contents, edit_odim, flip_bit
from tests.series.making import labelled, rays, under, volume

pytest.importorskip("aiohttp")
INDEX = Path("out/radconv-index")


@pytest.fixture
def web(monkeypatch):
    monkeypatch.setattr(connections, "_PAUSES", (0.01, 0.01))
    server = web_server.Server("out")
    yield server
    server.shutdown()
    server.server_close()


def publish(**options):
    assert radconv.migrate("in", "out", **options).ok
    assert radconv.index("out").ok


def assert_same(url, **options):
    """The local series is checked against h5py elsewhere."""
    ours, local = (radconv.open_series(place, **options).compute() for place in (url, "out"))
    xarray.testing.assert_identical(
        *(
            t.map_over_datasets(lambda d: d.drop_vars("file_path", errors="ignore"))
            for t in (ours, local)
        )
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "knows_ranges"),
    [
        ({}, True),
        ({}, False),
        ({"undetect": "masked", "compression": 0}, True),
        ({"to": "odim"}, False),
        ({"to": "zarr"}, True),
    ],
)
def test_a_series_has_the_values_of_the_files(web, options, knows_ranges):
    labelled("a b#?%41é"), labelled("b", 5), volume("next day", 1440)
    publish(**options)
    web.knows_ranges = knows_ranges
    assert_same(web.url)
    sweep = radconv.open_series(web.url, until="2024-06-01")["sweep_0"]
    found = radconv.values_at(sweep, *under(135, [47_000, 17_000]))
    np.testing.assert_array_equal(found.DBZH, [[13, np.nan], [18, np.nan]])
    assert found.DBZH_flag[0, 1] == 1 and sweep.nyquist_velocity[1] == np.float32(31.8)


@pytest.mark.slow
def test_other_scans_a_volume_a_list_and_a_table(web, cli):
    labelled("a"), volume("b", 0, quantities=["ZDR"])
    rays("rhi", 30, np.arange(40), "rhi", 9), rays("up", [0, 90], 90, "vertical_pointing", 19)
    publish(set={"source": "NOD:xxsyn"})
    caught(lambda: [assert_same(web.url + "/", scans=scans) for scans in ("rhi", "pointing")])
    trees = (radconv.open_volume(place, "2024-06-01T12:00") for place in (web.url, "out"))
    xarray.testing.assert_equal(*trees)
    assert cli("list", web.url).stdout == cli("list", "out").stdout.replace("out/", f"{web.url}/")
    tables = {cli("extract", place, "-", "--at", "52.2,5.1").stdout for place in (web.url, "out")}
    assert len(tables) == 1 and tables.pop().count("\n") == 3
    assert radconv.read(radconv.catalogue(web.url, fields="ZDR")[0].path).field_names == ["ZDR"]


def test_a_short_query_fetches_only_its_radar_and_day(web):
    for day in range(3):
        volume(day, 1440 * day)
        edit_odim(
            volume(f"other{day}", 1440 * day), "what", source="NOD:xxoth" + ",WMO:01234" * day
        )
    publish()
    [entry] = radconv.catalogue(web.url, site="1234", until="2024-06-01")
    assert entry.site == "xxoth"
    assert [os.path.dirname(path) for path, _ in web.requests] == [
        "/radconv-index",
        "/radconv-index/xxoth/2024",
        "/radconv-index/xxoth/2024/06-01",
    ]
    with pytest.raises(radconv.ConversionError, match="the radars are: xxoth, xxsyn"):
        radconv.open_series(web.url, site="nope")


@pytest.mark.slow
@pytest.mark.parametrize("is_real", [False, True])
def test_few_requests_and_few_bytes_many_at_once(web, is_real):
    if is_real and not CORPUS.is_dir():
        pytest.skip("needs the corpus of real files")
    os.mkdir("in")
    for number, path in enumerate(
        sorted(CORPUS.glob("series/behel/*dbzh*")) if is_real else range(8)
    ):
        if is_real:
            shutil.copy(path, "in")
        else:
            volume(number, number, range(1, 9), rays=180, gates=200)
    publish()
    sweep = radconv.open_series(web.url, fields="DBZH")["sweep_0"]
    assert web.count()[0] == 3
    under_way, most = [], [0]

    def slowly(_request):
        under_way.append(1)
        most[0] = max(most[0], len(under_way))
        time.sleep(0.05)
        under_way.pop()

    web.fault = slowly
    assert sweep.DBZH.load().notnull().any() and (sweep.DBZH_flag.load() == 1).any()
    requests, size = web.count()
    assert requests <= 3 * 8 and most[0] >= 4
    assert size < 0.15 * sum(path.stat().st_size for path in Path("out").glob("*.nc"))


def stamps():
    endings = ".nc", ".bin", ".json"
    return {
        path: path.stat().st_ctime_ns for path in Path("out").rglob("*") if path.suffix in endings
    }


def test_a_second_run_does_only_the_new_work(monkeypatch):
    volume("a"), volume("b", 65), volume("c", 1440)
    publish()
    before, read, arrays = stamps(), [], blocks._arrays
    monkeypatch.setattr(blocks, "_arrays", lambda p, o: read.append(Path(p).name) or arrays(p, o))
    assert radconv.index("out").counts == {"unchanged": 3} and stamps() == before
    volume("late", 70), publish()
    changed = sorted(p.name.split("-")[0] for p, _ in stamps().items() - before.items())
    assert changed == ["arrays", "catalogue", "days", "index.json", "late.nc", "sources"]
    assert read == ["late.nc"] and before.keys() <= stamps().keys()
    later = time.time() + 2 * 86400
    monkeypatch.setattr(time, "time", lambda: later)
    radconv.index("out")
    assert len(before.keys() - stamps().keys()) == 4
    assert radconv.audit("out").counts == {"sound": 4}


@pytest.mark.parametrize("kind", ["arrays-*", "catalogue-*", "days-*", "sources-*", "index.json"])
def test_a_lost_part_is_written_again(kind):
    volume("a"), publish()
    before = contents(INDEX)
    next(INDEX.rglob(kind)).unlink()
    radconv.index("out")
    assert contents(INDEX) == before


def test_the_index_has_no_local_path(tmp_path):
    volume("a"), bundle("in/day.tar", {"b.h5": Path(volume("b", 5)).read_bytes(), "README": b"hi"})
    publish(verify=True), radconv.prune("out", move_to="moved"), radconv.index("out")
    texts = [
        c if name.endswith("json") else zlib.decompressobj().decompress(c)
        for name, c in contents(INDEX).items()
    ]
    assert any(b"day.tar::README" in text for text in texts)
    assert not any(tmp_path.name.encode() in text for text in texts)


@pytest.mark.parametrize("is_pruned", [True, False])
def test_a_lost_ledger_does_not_shrink_the_index(web, refused, is_pruned):
    volume("a"), publish(verify=True)
    radconv.prune("out", delete=True) if is_pruned else os.remove("in/a.h5")
    os.remove("out/.radconv/ledger.sqlite"), volume("b", 5), radconv.migrate("in", "out")
    assert "such as a.nc; run `radconv audit`" in refused("index", "out")
    radconv.audit("out"), radconv.index("out")
    assert len(radconv.catalogue(web.url)) == 2


def test_a_damaged_output_is_not_indexed(cli, web):
    volume("a"), volume("b", 5), radconv.migrate("in", "out"), flip_bit("out/a.nc")
    for _ in range(2):
        assert "a.nc: its checksum is not the one" in cli("index", "out", code=1).stderr
    assert len(radconv.catalogue(web.url)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0", "0.4.0"])
def test_the_archives_of_earlier_releases(web, release):
    shutil.copytree(ROOT / "tests/released" / release / "dest", "out")
    before = {name: content for name, content in contents("out").items() if "ledger" not in name}
    assert radconv.index("out").counts["indexed"]
    assert before.items() <= contents("out").items()
    caught(lambda: assert_same(web.url, site="xxsyn"))
    local = radconv.restore("out", "local")
    assert radconv.restore(web.url, "remote").counts["restored"] > 0
    assert contents("remote").keys() <= contents("local").keys() and local.counts["restored"]


@pytest.mark.parametrize("victim", ["b.nc", "arrays-*", "catalogue-*", "days-*"])
@pytest.mark.parametrize(
    "mishap",
    [os.remove, lambda path: os.truncate(path, 9), lambda path: shutil.copy("out/a.nc", path)],
)
def test_an_unfinished_sync_is_an_error_that_names_the_object(web, victim, mishap):
    volume("a"), volume("b", 5), publish()
    mishap(path := next(Path("out").rglob(victim)))
    with pytest.raises(radconv.InputError, match=f"{web.url}/{path.relative_to('out')}: "):
        radconv.open_series(web.url)["sweep_0"].DBZH.load()


def test_without_an_index_the_error_says_how_to_make_one(web, refused):
    volume("a"), radconv.migrate("in", "out")
    for command in (["list", web.url], ["restore", web.url, "back"]):
        assert "run `radconv index DEST`" in refused(*command)


def test_a_busy_server_is_asked_again_and_a_password_is_not_shown(web):
    volume("a"), publish()
    url, seen = web.url.replace("//", "//me:hush@") + "?token=hush", set()
    web.fault = lambda r: (
        None if (key := (r.path, r.headers["Range"])) in seen else seen.add(key) or (503, {}, b"")
    )
    sweep = radconv.open_series(url)["sweep_0"]
    assert sweep.DBZH.notnull().any() and sweep.file_path.item() == f"{web.url}/a.nc"
    assert all(path.endswith("?token=hush") for path, _ in web.requests)
    web.fault = lambda request: (403, {}, b"hush")
    with pytest.raises(radconv.InputError, match="cannot be read: access is refused") as error:
        pickle.loads(pickle.dumps(sweep.VRADH)).load()
    assert "hush" not in str(error.value)


def rewrite_catalogue(edit):
    """Change a day's catalogue, and all the checksums that lead to it."""

    def changed(period, change):
        path = Path("out", period[2][0])
        change(content := json.loads(zlib.decompress(path.read_bytes())))
        path.write_bytes(data := zlib.compress(json.dumps(content).encode()))
        period[2][2:] = len(data), ranges.checksum_of(data)

    root = json.loads((INDEX / "index.json").read_text())
    changed(root["radars"]["xxsyn"]["years"]["2024"], lambda days: changed(days["06-01"], edit))
    (INDEX / "index.json").write_text(json.dumps(root))


def set_item(*path):
    def edit(content):
        for key in path[:-2]:
            content = content[key]
        content[path[-2]] = path[-1](content[path[-2]]) if callable(path[-1]) else path[-1]

    return edit


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (set_item("outputs", 0, 0, 0, "../secret.nc"), "leads outside the archive"),
        (set_item("outputs", 0, 0, 0, "%2E%2E/secret.nc"), "leads outside the archive"),
        (set_item("outputs", 0, 0, 0, "http://127.0.0.1/a.nc"), "leads outside the archive"),
        (set_item("outputs", 0, -1, 0, "/etc/passwd"), "leads outside the archive"),
        (set_item("outputs", 0, -1, 2, 2**50), "limit of .* on bytes"),
        (set_item("layouts", 0, lambda text: text.replace("36,20,", "36,2000000000,")), "on gates"),
        (set_item("outputs", 0, 4, "00"), "not a valid part"),
        (set_item("layouts", 0, "[]"), "not a valid part"),
    ],
)
def test_an_index_is_input(web, edit, cause):
    volume("a"), publish(), rewrite_catalogue(edit)
    with pytest.raises(radconv.InputError, match=cause):
        radconv.open_series(web.url).load()
    assert all(path.startswith("/radconv-index/") for path, _ in web.requests)


@pytest.mark.slow
def test_a_cluster_needs_no_shared_disk(web):
    distributed = pytest.importorskip("distributed")
    volume("a"), volume("b", 5), publish()
    expected = radconv.open_series("out")["sweep_1"].DBZH.values
    web.folder = os.path.abspath(shutil.move("out", "elsewhere"))
    series = pickle.loads(pickle.dumps(radconv.open_series(web.url, chunks=1)))
    with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None):
        np.testing.assert_array_equal(series["sweep_1"].DBZH.compute(), expected)


@pytest.mark.slow
def test_restore_downloads_only_what_is_wanted(web, cli):
    bundle("day.tar.gz", {"m.h5": Path(volume("m", 9)).read_bytes(), "README": b"hi"})
    os.replace("day.tar.gz", "in/day.tar.gz"), os.remove("in/m.h5")
    volume("a"), volume("b", 1440), edit_odim(volume("c", 5), "what", source="NOD:xxoth")
    radconv.migrate("in", "out", verify=True)
    originals = contents("in")
    radconv.prune("out", delete=True, exact=True), radconv.index("out")
    cli("restore", web.url, "all", "--bundles")
    assert contents("all") == originals
    assert [path for path, _ in web.requests].count("/day/m.nc") == 1
    web.count()
    cli("restore", web.url, "some", "--site", "xxsyn", "--until", "2024-06-01")
    assert sorted(contents("some")) == ["a.h5", "day/README", "day/m.h5"]
    assert not {"/b.nc", "/c.nc"} & {path for path, _ in web.requests}
    flip_bit("out/a.nc"), os.remove("out/day/m.nc")
    said = cli("restore", web.url, "again", "--bundles", code=1).stderr
    assert f"{web.url}/a.nc" in said and "day.tar.gz cannot be restored" in said
    assert sorted(contents("again")) == ["b.h5", "c.h5", "day/README"]


def test_a_backup_behind_a_url_is_checked_by_its_content(web, cli):
    volume("a"), volume("b", 5), volume("c", 10), radconv.migrate("in", "out", verify=True)
    web.folder = os.path.abspath(shutil.copytree("out", "backup"))
    flip_bit("backup/a.nc"), os.remove("backup/b.nc")
    assert radconv.prune("out", delete=True, backup=f"file://{os.path.abspath('out')}").counts == {
        "stays": 3
    }
    said = cli("prune", "out", "--delete", "--backup", web.url.replace("//", "//me:hush@")).stderr
    assert sorted(contents("in")) == ["a.h5", "b.h5"] and "2 files not removed" in said
    line = json.loads(Path("out/.radconv/deletions.jsonl").read_text())
    assert line["backup"] == f"{web.url}/c.nc"
    web.fault = lambda request: (503, {}, b"")
    assert radconv.prune("out", delete=True, backup=web.url).counts == {"failed": 2}


@pytest.mark.slow
@pytest.mark.processes
def test_a_bucket_that_cannot_be_listed(s3, cli, monkeypatch):
    labelled("a"), labelled("b", 5), publish(verify=True)
    for name, content in contents("out").items():
        s3.put(f"pub/{name}", content)
    s3.fault = lambda method, path, query: "refuse" if "list-type" in query else None
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    url, options = "s3://radar/pub", {"endpoint_url": s3.url}
    field = radconv.open_series(url, storage_options=options)["sweep_0"].DBZH
    assert len(s3.requests) <= 10
    assert pickle.loads(pickle.dumps(field))[:, 13, 0].values.tolist() == [13, 18]
    option = "--storage-option", f"endpoint_url={s3.url}"
    assert cli("list", url, "--paths", *option).stdout.split() == [f"{url}/a.nc", f"{url}/b.nc"]
    originals = contents("in")
    cli("prune", "out", "--delete", "--backup", url, *option), cli("restore", url, "back", *option)
    assert (contents("in"), contents("back")) == ({}, originals)
    s3.put("pub/a.nc", b"short")
    with pytest.raises(radconv.InputError, match=f"{url}/a.nc: is not as the index describes"):
        field.load()

import json
import os
from datetime import timedelta
from pathlib import Path

import pytest
import synthetic

import radconv
from tests.helpers import assert_whole, bundle


def scan(minutes=0):
    start = synthetic.START + timedelta(minutes=minutes)
    return Path(synthetic.odim("made.h5", [0.5], start=start, seed=minutes)).read_bytes()


def migrate(**keywords):
    return radconv.migrate("s3://radar/in", "out", jobs=1, **keywords).counts


@pytest.mark.slow
def test_a_url_is_an_input_of_any_command_and_an_output(cli, refused, s3, odim):
    s3.put("in.h5", odim.read_bytes())
    url = "s3://radar/in.h5"
    assert json.loads(cli("info", "--json", url).stdout)["site"] == "xxsyn"
    cli("validate", url)
    cli("diff", url, odim)
    cli("plot", url, "ppi.png")
    cli("convert", url, "s3://radar/out.nc", "--verify")
    assert "--overwrite" in refused("convert", url, "s3://radar/out.nc")
    assert "an input" in refused("convert", url, url, "--overwrite")
    assert "no such object" in refused("info", "s3://radar/none.h5")
    Path("out.nc").write_bytes(s3.keys["out.nc"].value)
    cli("cf22odim", "out.nc", "back.h5")
    assert_whole(odim, "back.h5")


def test_a_public_bucket(cli, refused, s3, monkeypatch):
    from moto.s3.models import get_canned_acl

    s3.put("in.h5", scan()).set_acl(get_canned_acl("public-read"))
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    assert "anon=true" in refused("info", "s3://radar/in.h5")
    assert "xxsyn" in cli("info", "s3://radar/in.h5", "--storage-option", "anon=true").stdout


@pytest.mark.slow
def test_more_than_a_page_of_keys_and_a_rerun_that_downloads_nothing(s3):
    for number in range(1100):
        s3.put(f"in/{number:04}.txt", b"no radar")
    for minutes in (0, 5):
        s3.put(f"in/z{minutes}.h5", scan(minutes))
    s3.put("in/day/deep.h5", scan(10))
    assert migrate(exclude=["*.txt"], verify=True) == {"converted": 3}
    assert any("continuation-token" in query for _, _, query in s3.requests)
    assert radconv.diff("made.h5", "out/day/deep.nc") == []
    s3.requests.clear()
    s3.put("in/z0.h5", s3.keys["in/z0.h5"].value)  # a new time, and the same ETag
    assert migrate(exclude=["*.txt"]) == {"unchanged": 3} and s3.downloads() == []
    s3.put("in/z0.h5", scan(15))
    assert migrate(exclude=["*.txt"]) == {"unchanged": 2, "converted": 1}
    assert s3.downloads() == ["/radar/in/z0.h5"]
    assert radconv.prune("out", delete=True, jobs=1).counts == {"stays": 3} and len(s3.keys) == 1103


def test_a_remote_bundle(s3):
    bundle("day.tar", {"a.h5": scan(0), "b.h5": scan(5)})
    s3.put("in/day.tar", Path("day.tar").read_bytes())
    assert migrate()["converted"] == 2 and radconv.diff("made.h5", "out/day/b.nc") == []
    s3.requests.clear()
    assert migrate() == {"unchanged": 2} and s3.downloads() == []


def test_a_dropped_connection_is_tried_again(s3):
    s3.put("in.h5", scan())
    s3.fault = lambda method, *_: "drop" if method == "GET" and len(s3.downloads()) == 1 else None
    assert radconv.diff("s3://radar/in.h5", "made.h5") == []
    assert len(s3.downloads()) > 1


@pytest.mark.slow
def test_a_refusal_is_one_line_and_is_not_held_against_the_file(refused, s3):
    s3.put("in/a.h5", scan())
    s3.fault = lambda method, path, query: "refuse" if path.endswith("a.h5") else None
    line = refused("info", "s3://radar/in/a.h5")
    assert "access is refused" in line and "dummy" not in line
    assert migrate() == {"failed": 1}
    s3.fault = lambda *_: "refuse"
    assert migrate() == {"failed": 1}
    s3.fault = None
    assert migrate() == {"converted": 1}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_an_upload_appears_whole_or_not_at_all(refused, s3, name):
    scan()
    is_late = lambda path: "sweep_0/VRADH" in path or path.endswith(".nc")  # noqa: E731
    s3.fault = lambda method, path, _: "refuse" if method == "PUT" and is_late(path) else None
    assert "access is refused" in refused("convert", "made.h5", f"s3://radar/{name}")
    assert list(s3.keys) == []
    s3.fault = None
    radconv.convert("made.h5", f"s3://radar/{name}")
    assert radconv.diff("made.h5", f"s3://radar/{name}") == []


def test_credentials_reach_no_message_ledger_or_output(cli, s3):
    from moto.s3.models import get_canned_acl

    s3.put("in/a.h5", scan())
    s3.put("in/bad.h5", b"damaged")
    s3.put("web.h5", scan(5)).set_acl(get_canned_acl("public-read"))
    web = f"{s3.url}/radar/web.h5?token=hush"
    options = "--storage-option", "secret=hush", "--storage-option", "key=hush", "-vv"
    said = cli("migrate", "s3://radar/in", "out", "--report", "report", *options, code=1).output
    said += cli("migrate", web, "out", "-vv").output + cli("info", web).output
    said += cli(
        "validate", web.replace("//", "//me:hush@").replace("web", "x"), "-vv", code=1
    ).output
    kept = [path.read_bytes() for path in Path().rglob("*") if path.is_file()]
    assert os.path.exists("out/a.nc") and os.path.exists("out/web.nc")
    assert "hush" not in said and not any(b"hush" in content for content in kept)


def test_dest_stays_on_a_file_system(cli, odim):
    assert "file system" in cli("migrate", odim, "s3://radar/out", code=2).stderr


def test_without_the_extra(refused, odim, without):
    without("cloud")
    assert "'.[cloud]'" in refused("info", "s3://radar/in.h5")
    assert "'.[cloud]'" in refused("convert", odim, "s3://radar/out.nc")


def test_no_key_is_passed_over(s3):
    for minutes, key in enumerate(("in", "in/a", "in/a/b.h5", "in/2024//c.h5", "in//d.h5")):
        s3.put(key, scan(minutes))
    s3.put("in/empty/", b"")
    s3.put("inner.h5", scan())
    assert [migrate(), migrate()] == [{"converted": 5}, {"unchanged": 5}]


@pytest.mark.slow
def test_a_store_under_a_prefix_is_skipped_as_one(s3):
    s3.put("in/a.h5", scan())
    radconv.convert("made.h5", "s3://radar/in/x.zarr")
    assert migrate() == {"converted": 1, "skipped": 1}


def test_the_loser_of_two_uploads_removes_only_its_own_objects(refused, s3):
    scan()

    def rival(method, path, _):
        if method == "PUT" and "sweep_0/VRADH" in path and "x.zarr/zarr.json" not in s3.keys:
            s3.put(path.removeprefix("/radar/"), b"theirs")
            s3.put("x.zarr/zarr.json", b"theirs")

    s3.fault = rival
    assert "already exists" in refused("convert", "made.h5", "s3://radar/x.zarr")
    assert [key.value for key in s3.keys.values()] == [b"theirs"] * 2


@pytest.mark.parametrize("place", ["s3", "file"])
def test_a_store_with_an_input_in_it_is_not_replaced(refused, s3, place):
    for name, content in (("x.zarr/zarr.json", b"{}"), ("x.zarr/raw/in.h5", scan())):
        s3.put(name, content)
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content)
    source, store = "s3a://radar/x.zarr/raw/in.h5", "s3://radar/x.zarr/"
    if place == "file":
        source, store = "x.zarr/raw/in.h5", Path("x.zarr").resolve().as_uri()
    assert "radconv never overwrites an input" in refused("convert", source, store, "--overwrite")


@pytest.mark.slow
def test_a_store_is_replaced_as_a_whole_and_alone(s3):
    radconv.convert(synthetic.odim("two.h5", [0.5, 1.5]), "s3://radar/x.zarr")
    s3.put("x.zarr.txt", b"kept")
    scan()
    radconv.convert("made.h5", "s3://radar/x.zarr", overwrite=True)
    assert "x.zarr.txt" in s3.keys and not any("sweep_1" in key for key in s3.keys)

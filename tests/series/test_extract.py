"""`radconv extract`, and `radconv list --covers`."""

import csv
import io
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import radconv
from tests.helpers import contents, edit_odim, files
from tests.series.making import beam, labelled, nexrad, rays, under, volume


def at(name, azimuth, slant):
    return "--at={}={:.7f},{:.7f}".format(name, *under(azimuth, slant))


@pytest.fixture
def table(cli):
    def run(*words):
        run.result = cli("extract", "in", "-", *words, "-j1")
        return list(csv.DictReader(io.StringIO(run.result.stdout)))

    return run


def test_a_row_for_each_point_and_sweep(cli, place):
    labelled("a"), labelled("b", 5)
    points = at("echo", 135, 47_000), at("clear", 5, 17_000), at("far", 5, 557_000)
    said = cli("extract", place(), "a.csv", *points).stderr
    heading, *rows = csv.reader(Path("a.csv").read_text().splitlines())
    assert ",".join(heading) == (
        "name,latitude,longitude,site,time,angle,height,DBZH,DBZH_flag,VRADH,VRADH_flag"
    )
    assert [(row[4][11:], row[5]) for row in rows[::3]] == [
        ("12:00:00Z", "0.5"), ("12:00:20Z", "1.5"), ("12:05:00Z", "0.5"), ("12:05:20Z", "1.5"),
    ]  # fmt: skip
    assert [[row[0], row[3], *row[7:]] for row in rows[6:9]] == [
        ["echo", "xxsyn", "18", "0", "14", "0"],
        ["clear", "xxsyn", "", "1", "", "1"],
        ["far", "xxsyn", "", "2", "", "2"],
    ]
    assert float(rows[0][6]) == pytest.approx(beam(47_000, 0.5)[1], abs=0.1) and not rows[2][6]
    assert "no radar covers far" in said and "swapped" not in said


def test_the_options_choose(table):
    labelled("a"), labelled("b", 5), labelled("c", 10)
    edit_odim(labelled("d", 5), "what", source="NOD:xxoth")
    points = at("near", 135, 7000), at("beyond", 135, 47_000)
    assert [row["site"] for row in table(*points)] == ["xxoth"] * 4 + ["xxsyn"] * 12
    period = "--since", "2024-06-01T12:04", "--until", "2024-06-01T12:09"
    rest = "--site", "xxsyn", "--angles", "1.5", "--fields", "VRAD", "--max-range", "30km"
    rows = table(*points, *period, *rest)
    assert [list(row.items())[7:] for row in rows] == [
        [("VRAD", "6"), ("VRAD_flag", "0")],
        [("VRAD", ""), ("VRAD_flag", "2")],
    ]


def test_swapped_coordinates_are_suggested(table):
    volume("a")
    table("--at", "gauge=5.1,52.2")
    assert "may be swapped" in table.result.stderr


POINTS = {
    "plain": b"name,latitude,longitude\nZ\xc3\xbcrich,52.25,-5.5\n",
    "semicolons": b"\xef\xbb\xbfName;LAT;Lon\r\nZ\xc3\xbcrich;52,25;-5,5\r\n;;\r\n",
    "a title": b"Gauges (lat, lon)\n\nid,lon,lat,station name\n7,-5.5,52.25,Z\xfcrich\n",
    "quoted commas": b'name,lat,lon\nZ\xc3\xbcrich,"52,25","-5,5"\n',
    "UTF-16": "Station\tLatitude (°)\tLongitude (°)\nZürich\t52.25°N\t5.5°W\n".encode("utf-16"),
    "no headings": "Zürich,52.25,-5.5".encode(),
}


@pytest.mark.parametrize("kind", POINTS)
def test_points_as_people_save_them(table, kind):
    volume("a", elevations=[0.5])
    Path("points.csv").write_bytes(POINTS[kind])
    [row] = table("--points", "points.csv")
    assert list(row.values())[:3] == ["Zürich", "52.25", "-5.5"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,lat,lon\na,52,25,5,1", "line 2: it has more cells"),
        ("name,lat,lon\na,52,5\nb,,5", "line 3: '' is not a latitude"),
        ("name,lat,lon\na,52,1 30", "'1 30' is not a longitude in decimal degrees"),
        ("name,lat,lon\na,135,35", "may be swapped"),
        ("name,x,y\na,5,52", "needs a row with the headings"),
        ("name,lat,lon\n", "no points"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_bad_points_get_one_line(refused, text, cause):
    Path("points.csv").write_text(text)
    line = refused("extract", volume("a"), "a.csv", "--points", "points.csv")
    assert "points.csv" in line and cause in line and not os.path.exists("a.csv")


def test_a_name_stays_text(table):
    edit_odim(volume("a", elevations=[0.5]), "what", source="PLC:@sum")
    Path("points.csv").write_text('name,lat,lon\n=1+1,52.1,5\n"a,""b""\x1b[2J",52.1,5\n')
    rows = table("--points", "points.csv")
    assert [row["name"] for row in rows] == ["'=1+1", 'a,"b" [2J']
    assert rows[0]["site"] == "'@sum"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["a.csv"], "needs points"),
        (["a.png"], "must end in .csv"),
        (["a.tif", "--at", "52,5"], "a map has no points"),
        (["a.csv", "--at", "52,5", "--pixel", "1km"], "only for a map"),
        (["a.tif", "--pixel", "500"], "such as 500m"),
        (["{date}.tif"], "{date} is not known"),
        (["a.csv", "--at", "gauge=52"], "such as 52.25,5.1"),
        ([], "both PLACE and OUT"),
    ],
)
def test_wrong_usage(cli, words, cause):
    assert cause in cli("extract", volume("a"), *words, code=2).stderr


def test_no_file_is_replaced_by_mistake(cli, refused):
    volume("a"), volume("b", 5)
    Path("points.csv").write_text("name,lat,lon\na,52.1,5\n")
    Path("1205.tif").write_text("mine")
    before = contents(".")
    assert "--overwrite" in refused("extract", "in", "points.csv", "--at", "52,5")
    assert "input" in refused("extract", "in", "points.csv", "--points=points.csv", "--overwrite")
    assert "--overwrite" in refused("extract", "in", "{time:%H%M}.tif")
    assert "2 sweeps would get the name a.tif" in refused("extract", "in", "a.tif")
    assert contents(".") == before


@pytest.mark.slow
def test_a_map_has_each_gate_in_its_place(cli):
    rasterio, warp = pytest.importorskip("rasterio"), pytest.importorskip("rasterio.warp")
    cli("extract", labelled("a"), "a.tif", "--pixel", "250m")
    north, east = under([131, 139, 359, 45, 45, 45], [46e3, 49e3, 99e3, 17e3, 22e3, 101e3])
    with rasterio.open("a.tif") as file:
        assert (file.descriptions, file.units[0], file.res) == (
            ("DBZH", "VRADH"),
            "dBZ",
            (250, 250),
        )
        assert np.isnan(file.nodata)
        pixels = zip(*warp.transform("EPSG:4326", file.crs, east, north), strict=True)
        np.testing.assert_array_equal(
            list(file.sample(pixels)),
            [[13, 9], [13, 9], [35, 19], [-np.inf] * 2, [np.nan] * 2, [np.nan] * 2],
        )
    if shutil.which("gdallocationinfo"):
        command = "gdallocationinfo", "-valonly", "-wgs84", "a.tif", str(east[2]), str(north[2])
        assert subprocess.check_output(command).split() == [b"35", b"19"]


def test_a_map_of_a_sector_is_no_circle(cli):
    rasterio = pytest.importorskip("rasterio")
    cli("extract", rays("a", np.arange(340, 380) % 360, 0.5, "sector"), "a.tif", "--pixel=500m")
    with rasterio.open("a.tif") as file:
        area = np.isfinite(file.read(1)).sum() / 4
    assert area == pytest.approx(np.pi * 100**2 * 40 / 360, rel=0.01)


def test_a_template_names_several_maps(cli):
    pytest.importorskip("rasterio")
    volume("a"), volume("b", 5)
    cli("extract", "in", "maps/{site}/{time:%H%M}_{angle}.tif", "--angles", "0.5,1.5")
    assert files("maps") == [f"xxsyn/{t}_{a}.tif" for t in (1200, 1205) for a in (0.5, 1.5)]


def test_fields_with_different_gates_share_a_row(table):
    volume("a", elevations=[0.5], quantities=["DBZH"])
    volume("b", elevations=[0.5], quantities=["VRADH"], gates=80)
    [row] = table(at("storm", 40, 55_000))
    assert row["DBZH"] and row["VRADH"]


def test_a_map_joins_a_split_cut_and_drops_no_repeat(cli):
    rasterio = pytest.importorskip("rasterio")
    os.mkdir("in")
    far, doppler = (8, ["REF"]), (25, ["REF", "VEL"])
    nexrad("a", 0, [far, doppler, doppler, doppler])
    cli("extract", "in", "maps/{time:%M%S}.tif")
    assert files("maps") == ["0000.tif", "0040.tif", "0100.tif"]
    with rasterio.open("maps/0000.tif") as file:
        assert np.nanmax(file.read(), (1, 2)).tolist() == [17, 17.5]


def test_a_period_without_the_lowest_sweep_is_remarked_on(cli):
    pytest.importorskip("rasterio")
    said = cli("extract", volume("a"), "a.tif", "--since", "2024-06-01T12:00:10").stderr
    assert "the sweep at 1.5° is drawn" in said


def test_a_map_needs_its_extra(refused, without):
    without("maps")
    assert "[maps]" in refused("extract", volume("a"), "a.tif")


def test_a_search_for_the_volumes_that_reach_a_place(cli, place):
    volume("a")
    edit_odim(volume("b", 5, [0.5]), "dataset1/where", rscale=2500.0)
    where = place()
    for slant, count in [(49_900, 2), (50_100, 1), (100_100, 0)]:
        point = under(200, slant)
        assert len(radconv.catalogue(where, covers=point)) == count
        found = cli("list", where, "--paths", "--covers={},{}".format(*point)).stdout
        assert len(found.split()) == count

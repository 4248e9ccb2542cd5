import json

import h5py
import pytest
import synthetic

from tests.helpers import edit_odim


def test_the_table(cli, odim):
    lines = [" ".join(line.split()) for line in cli("info", odim).stdout.splitlines()]
    assert "format ODIM_H5 2.3" in lines
    assert "1 azimuth_surveillance 1.5° 12:00:20 36 20 5000 m 31.8 m/s all 2" in lines
    assert "identifiers NOD:xxsyn" in lines
    assert "VRADH uint8 m s-1 Radial velocity H" in lines


def test_json_is_a_line_for_each_file_and_a_bad_one_stops_nothing(cli, odim, cf1, rico):
    result = cli("info", "--json", odim, "gone", cf1, rico, code=1)
    found = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(each["format"], each["site"]) for each in found] == [
        ("odim", "xxsyn"),
        ("cf1", "SYN"),
        ("rico", "NOAA/K"),
    ]
    assert found[0]["time"] == "2024-06-01T12:00:00Z"
    assert found[2]["altitude"] == pytest.approx(11)


def test_the_data_are_not_unpacked(cli, refused, odim):
    with h5py.File(odim, "r+") as file:
        file["dataset1/data1/data"].id.write_direct_chunk((0, 0), b"not deflate")
    assert "DBZH" in cli("info", odim).stdout
    assert "/dataset1/data1/data: the data are damaged" in refused("convert", odim, "out.nc")


def test_text_from_a_file_stays_text(cli, odim):
    edit_odim(odim, "what", source="NOD:\x1b[2J\x07[bold]x\ny")
    assert r"\x1b[2J\x07[bold]x\ny" in cli("info", odim).stdout


def test_validate_exits_by_its_errors(cli, odim):
    assert json.loads(cli("validate", "--json", odim).stdout)["valid"]
    edit_odim(odim, "where", lat=None)
    assert (
        cli("validate", odim, code=1).stdout
        == f"{odim}: error: /where/lat: is missing [ODIM_H5 2.2 Table 4]\n"
    )


@pytest.mark.parametrize("columns", [40, 60, 80])
def test_it_fits_a_narrow_terminal(cli, columns):
    odim = synthetic.odim("in.h5", quantities=tuple(synthetic.PACKING))
    shown = cli("info", odim, env={"COLUMNS": str(columns)}).stdout
    assert max(map(len, shown.splitlines())) <= columns
    assert all(name in shown for name in (*synthetic.PACKING, "5000 m", "1.5°"))
    assert ("12:00:20" in shown) == (columns > 40)


def test_position_and_angles_read_as_on_a_map(cli, odim):
    edit_odim(odim, "where", lat=-35.5, lon=-101.25)
    edit_odim(odim, "dataset1/where", elangle=0.483398)
    said = cli("info", odim).stdout
    assert "35.5° S, 101.25° W" in said
    assert " 0.48° " in said

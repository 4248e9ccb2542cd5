import os
from datetime import timedelta
from pathlib import Path

import pytest
import synthetic

from tests.helpers import attrs_of, edit_odim, stored

CONFIG = """\
verify = true
name = "{site}/{time:%m%d}.nc"
min-age = 0
fields = ["DBZH"]

[set]
institution = "Météo"

[[site]]
name = "xxsyn"
since = 2024-06-02
until = 2024-06-02
set = { altitude = 62.5 }
"""


@pytest.fixture
def volumes(archive):
    for day in range(3):
        synthetic.odim(f"in/{day}.h5", start=synthetic.START + timedelta(day))
    other = synthetic.odim("in/other.h5", start=synthetic.START + timedelta(1))
    edit_odim(other, "what", source="NOD:xxoth")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_are_set_by_site_and_date(archive, volumes, migrate, encoding):
    Path("a.toml").write_text(CONFIG, encoding)
    migrate("--config", "a.toml", "--fields", "VRADH", "--set", "title=Mine")
    assert {name: stored("altitude", f"out/{name}") for name in archive.outputs()} == {
        "xxoth/0602.nc": 50, "xxsyn/0601.nc": 50, "xxsyn/0602.nc": 62.5, "xxsyn/0603.nc": 50,
    }  # fmt: skip
    assert stored("sweep_0/VRADH", "out/xxsyn/0601.nc").shape == (36, 20)
    attrs = attrs_of("", "out/xxsyn/0602.nc")
    assert (attrs["institution"], attrs["title"]) == ("Météo", "Mine")


def test_a_changed_rule_remakes_only_its_own_volumes(volumes, migrate):
    for altitude, again in (("62.5", 4), ("62.5", 0), ("63", 1)):
        Path("a.toml").write_text(CONFIG.replace("62.5", altitude))
        assert list(migrate("--config", "a.toml").values()).count("converted") == again


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("verify", "verfy", "line 1: verfy: is an unknown key; did you mean verify?"),
        ("true", '"yes"', "line 1: verify: must be true or false"),
        ("min-age = 0", "compression = 12", "line 3: compression: "),
        ("until", "untill", "line 12, [[site]] number 1: untill: is an unknown key"),
        ("altitude", "altitud", "line 13, [[site]] number 1: altitud: "),
        ("62.5", '"high"', "line 13, [[site]] number 1: altitude: "),
        ('name = "xxsyn"', "", "line 9, [[site]] number 1: site: needs a name"),
        ("[set]", "[sett]", "line 6: sett: is an unknown key"),
        ("[set]", "[set", "is not valid TOML: "),
    ],
)
def test_a_fault_is_named_with_its_line(archive, refused, old, new, message):
    Path("a.toml").write_text(CONFIG.replace(old, new))
    assert f"a.toml: {message}" in refused("migrate", "in", "out", "--config", "a.toml")
    assert not os.path.exists("out")


def test_an_empty_site_does_not_silently_skip_everything(odim, refused):
    Path("a.toml").write_text('site = ""')
    assert "line 1: site: must not be empty" in refused(
        "migrate", odim, "out", "--config", "a.toml"
    )

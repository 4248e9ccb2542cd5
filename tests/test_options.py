"""Each option says what it does to an output, and its stored form never changes."""

import dataclasses

import pytest

import radconv
from radconv.archive.migrate.job import Job
from radconv.options import alters, drops_data, effects


def settings(**options):
    return Job(sources=[], dest="out", options=radconv.Options(**options)).settings


def test_every_option_declares_its_role():
    roles = [set(option.metadata) for option in dataclasses.fields(radconv.Options)]
    assert all(role == {"effect", "unstated", "flag"} for role in roles)
    assert effects(radconv.Options()) == {}


@pytest.mark.parametrize(
    ("options", "stored", "is_altered", "is_dropped"),
    [
        ({"verify": True, "overwrite": True}, "to=cf2", False, False),
        ({"compression": 9}, "to=cf2 compression=9", False, False),
        ({"undetect": "masked"}, "to=cf2 undetect='masked'", False, False),
        ({"undetect": "missing"}, "to=cf2 undetect='missing'", True, True),
        ({"georeference": "never"}, "to=cf2 georeference='never'", False, False),
        ({"georeference": "always"}, "to=cf2 georeference='always'", True, False),
        ({"sweeps": [0], "set": {"a": 1}}, "to=cf2 set='a:1' sweeps='0'", True, True),
    ],
)
def test_the_stored_settings_and_the_effects(options, stored, is_altered, is_dropped):
    chosen = radconv.Options(**options)
    assert (settings(**options), alters(chosen), drops_data(chosen)) == (
        stored,
        is_altered,
        is_dropped,
    )


def test_a_new_default_does_not_change_what_stored_settings_mean(monkeypatch):
    monkeypatch.setitem(radconv.Options.__init__.__kwdefaults__, "compression", 5)
    assert (settings(), settings(compression=2)) == ("to=cf2 compression=5", "to=cf2")

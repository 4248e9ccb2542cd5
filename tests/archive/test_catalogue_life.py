"""A seeded random walk, after each audit of which the catalogue equals a reading of the files."""

import os
import random
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import synthetic

import radconv
from radconv.archive.dest import catalogue
from radconv.archive.listing.coordinator import Finder
from radconv.cataloguing.query import Query
from tests.archive.test_life import killed_at
from tests.helpers import edit_odim

OPTIONS = (
    {"verify": True},
    {"verify": True, "merge": True, "name": "{time}.nc"},
    {"merge": True, "name": "{time}.nc", "max_range": 50_000},
    {"merge": True, "sweeps": [0]},
    {"exact": True, "set": {"altitude": 7.5, "NOD": "xxnew"}, "shift_time": 60},
    {"to": "odim", "undetect": "missing"},
)
SOURCES = ("NOD:xxsyn", "NOD:xxsyn,WMO:11111", "NOD:xxoth,WMO:11111", "NOD:xxoth,WMO:22222")


def seen_in(place):
    """All that a search knows of each file, by its name."""
    found = Finder(radconv.Limits(), on_failure=lambda message: None).find([place], Query())
    return {
        os.path.relpath(file.path, place): (
            found.layouts[file.layout],
            found.radars[file.layout].identifiers,
            np.frombuffer(file.times).round(3).tolist(),
            file.nominal_time,
            file.phases,
        )
        for file in found.files
    }


class Walk:
    def __init__(self, seed):
        self.random, self.options, self.count, self.most = random.Random(seed), OPTIONS[0], 0, 0
        os.mkdir("in")

    def arrive(self):
        """Names are few, so that they are used again."""
        self.count += 1
        quantity, start = ("DBZH", "ZDR")[self.count % 2], timedelta(minutes=self.count // 2 * 5)
        path = f"in/{self.random.choice('ab')}{quantity}.h5"
        synthetic.odim(path, (0.5, 1.5), (quantity,), 8, 4, synthetic.START + start, self.count)
        edit_odim(path, "what", source=self.random.choice(SOURCES))

    def _run(self, function, **keywords):
        if self.random.random() < 0.3:
            killed_at(self.random.randrange(3, 14), function, 0, dest="out", **keywords)
        else:
            function(dest="out", **keywords)

    def migrate(self):
        if self.random.random() < 0.3:
            self.options = self.random.choice(OPTIONS)
        self._run(radconv.migrate, sources="in", **self.options)

    def prune(self):
        if os.path.exists("out/.radconv/ledger.sqlite"):
            self._run(radconv.prune, delete=True)

    def lose_ledger(self):
        for path in Path("out/.radconv").glob("ledger.sqlite*"):
            path.unlink()

    def lose_output(self):
        if len(outputs := sorted(Path("out").glob("*.nc"))) > 1:
            self.random.choice(outputs).unlink()

    def audit(self):
        radconv.audit("out")
        shutil.rmtree("fresh", ignore_errors=True)
        shutil.copytree("out", "fresh", ignore=shutil.ignore_patterns(".*"))
        fresh = seen_in("fresh")
        assert seen_in("out") == fresh, "the catalogue differs"
        self.most = max(self.most, len(fresh))

    def walk(self, steps):
        self.arrive(), radconv.migrate("in", "out")
        weights = {
            self.arrive: 7, self.migrate: 7, self.audit: 4, self.prune: 2, self.lose_ledger: 1,
            self.lose_output: 1,
        }  # fmt: skip
        for step in self.random.choices(list(weights), list(weights.values()), k=steps):
            step()
        self.audit()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("RADCONV_LIVES", "2"))))
def test_the_catalogue_equals_the_files(seed):
    (walk := Walk(seed)).walk(40)
    assert walk.most > 1


@pytest.mark.slow
def test_the_walk_fails_if_an_entry_outlives_its_output(monkeypatch):
    monkeypatch.setattr(catalogue, "_OUTPUTS", catalogue._OUTPUTS.partition(" AND")[0])
    record = catalogue.record
    monkeypatch.setattr(
        catalogue,
        "record",
        lambda ledger, output, description: (
            output.name in catalogue.never_described(ledger) and record(ledger, output, description)
        ),
    )
    with pytest.raises(AssertionError, match="the catalogue differs"):
        Walk(0).walk(40)

"""A seeded random walk through an archive's life, with mishaps and with kills at each write.

The invariants: a scan that radconv removed, or whose output it replaced, can be restored. Each
line of the deletion log can be restored under its path, with its checksum. The only excuse is that
the walk itself destroyed a copy, and then `audit` and `restore` say so.
"""

import copy
import gzip
import hashlib
import json
import os
import random
import re
import shutil
import sys
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
import synthetic

import radconv
from radconv.archive.migrate import promises as promises_of_migrate
from radconv.archive.migrate.naming import decision
from radconv.archive.migrate.tasks import NewOutput
from radconv.archive.originals import promises as promises_module
from radconv.archive.originals.rebuilding import Originals
from radconv.archive.prune import policy, worker
from tests.helpers import bundle, edit_odim, flip_bit, inventory

WRITES = ("os.rename", "os.link", "os.remove", "os.mkdir", "os.truncate", "shutil.copyfile")
OPTIONS = (
    {"verify": True},
    {"merge": True, "exact": True},
    {"merge": True, "name": "{time}.nc", "verify": True},
    {"compression": 1, "set": {"altitude": 7}, "undetect": "masked", "verify": True},
    {"sweeps": [0], "undetect": "missing"},
    {"overwrite": True, "merge": True},
)
RESENT_OPTIONS = ({}, {"compression": 9}, {"merge": True}, {"name": "{time}.nc"}, {"verify": True})
LOG = Path("out/.radconv/deletions.jsonl")
KILLED = 9


def gist(path):
    """What a file says, by an independent reader."""
    items = inventory(path).items()
    return repr(sorted((key, np.asarray(value).tolist()) for key, value in items if key != "odd"))


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def promises():
    """The checksum and the path within SOURCE of each line of the log."""
    lines = map(json.loads, LOG.read_text().splitlines()) if LOG.exists() else ()
    return {(line["checksum"], line["label"]) for line in lines}


def killed_at(write, function, days_ahead, **keywords):
    """Calls a function in a child that dies before its nth change to the disk. True if it did."""
    clock = time.time
    if write < 0:  # it is not to die, so it needs no process of its own
        with mock.patch("time.time", lambda: clock() + 86400 * days_ahead):
            function(**keywords, jobs=1)
        return False
    if pid := os.fork():
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert code in (0, KILLED)
        return code == KILLED
    coordinator, count = os.getpid(), iter(range(10**6))

    def hook(event, _arguments):
        if event in WRITES and os.getpid() == coordinator and next(count) == write:
            os._exit(KILLED)

    try:
        time.time = lambda: clock() + 86400 * days_ahead
        sys.addaudithook(hook)
        function(**keywords, jobs=1)
        os._exit(0)
    finally:
        os._exit(1)


class Life:
    def __init__(self, seed):
        self.random, self.options = random.Random(seed), OPTIONS[seed % 3]
        self.scans = {}  # the gist of each scan, by the number written in it
        self.bytes = {}
        self.files = {}  # the scans in each source
        self.removed = set()
        self.owed = set()
        self.destroyed = {}  # for each scan of which a copy was destroyed: can audit know?
        self.without_recipe = set()  # the scans whose bundle's recipe was destroyed
        self.scan_of = {}  # by the checksum of a source
        self.rolled_back = set()  # the promises that a rollback broke
        self.days_ahead, self.backups, self.copies = 0, [], 0
        os.mkdir("in")

    def scan(self, quantity, is_odd):
        number = len(self.scans)
        start = synthetic.START + timedelta(minutes=5 * (number // 3))
        synthetic.odim("scan.h5", (0.5,), (quantity,), 4, 3, start, number)
        edit_odim("scan.h5", "how", scan=number)
        self.scans[number] = gist("scan.h5")
        if is_odd:
            with h5py.File("scan.h5", "r+") as file:
                file.create_dataset("odd", (1,), h5py.vlen_dtype("i4"))
        self.bytes[number] = Path("scan.h5").read_bytes()
        return number, self.bytes[number]

    def arrive(self, is_odd=None):
        """Names are few, so that they are used again."""
        is_odd = self.random.random() < 0.2 if is_odd is None else is_odd
        quantity = ("DBZH", "VRADH", "ZDR")[len(self.scans) % 3]
        number, content = self.scan(quantity, is_odd)
        path = f"in/{quantity}{self.random.choice(['.h5', '.h5', '-z.h5.gz', '-b.tar'])}"
        if path.endswith("tar"):
            notes = b"scan %d" % number
            bundle(path, {"member.h5": content, "README": notes})
            if number % 2:
                Path(path).write_bytes(gzip.compress(Path(path).read_bytes()))
            self.scan_of[hashlib.sha256(notes).hexdigest()] = number
        else:
            Path(path).write_bytes(gzip.compress(content) if path.endswith("gz") else content)
        os.utime(path, (number + 1,) * 2)
        self.files[path] = number
        self.scan_of |= dict.fromkeys((sha256(path), hashlib.sha256(content).hexdigest()), number)

    def delete(self):
        if self.files:
            os.remove(path := self.random.choice(sorted(self.files)))
            del self.files[path]

    def change_options(self):
        self.options = self.random.choice(OPTIONS)

    def _run(self, function, write, **keywords):
        was_killed = killed_at(write, function, self.days_ahead, dest="out", **keywords)
        for path in [path for path in self.files if not os.path.exists(path)]:
            self.removed.add(self.files[path])
            self.owed.add(self.files.pop(path))
        return was_killed

    def _some_write(self):
        return self.random.randrange(3, 14) if self.random.random() < 0.3 else -1

    def migrate(self, write=None):
        write = self._some_write() if write is None else write
        return self._run(radconv.migrate, write, sources="in", **self.options)

    def prune(self, write=None):
        write = self._some_write() if write is None else write
        has_ledger = os.path.exists("out/.radconv/ledger.sqlite")
        return has_ledger and self._run(radconv.prune, write, delete=True, exact=True)

    def _fresh_folder(self):
        self.copies += 1
        return f"copy{self.copies}"

    def migrate_restored(self):
        """As to compress a pruned archive harder: restore it, migrate that, and remove the copy."""
        if promises():
            radconv.restore("out", work := self._fresh_folder(), jobs=1)
            changes = self.random.choice(RESENT_OPTIONS)
            layout = {name: self.options[name] for name in self.options.keys() & {"merge", "name"}}
            if os.path.isdir(work):
                self._run(radconv.migrate, self._some_write(), sources=work, **layout | changes)
                shutil.rmtree(work)

    def resend(self):
        """The pruned parts of a volume arrive again, under other names or in other folders."""
        for number in sorted(n for n in self.removed if n // 3 == max(self.removed) // 3):
            name = self._fresh_folder()
            path = self.random.choice([f"in/{name}.h5", f"in/{name}/DBZH.h5"])
            os.makedirs(os.path.dirname(path), exist_ok=True)
            Path(path).write_bytes(self.bytes[number])
            self.files[path] = number
        self.arrive(is_odd=False)  # often a late part of the same volume

    def back_up(self):
        if os.path.isdir("out"):
            self.backups.append(shutil.copytree("out", self._fresh_folder()))

    def roll_back(self):
        """DEST is as it was in an older backup, but it has today's deletion log."""
        if self.backups and LOG.exists():
            log = LOG.read_bytes()
            shutil.rmtree("out")
            shutil.copytree(self.random.choice(self.backups), "out")
            LOG.write_bytes(log)
            self.owed = self.restorable("out")
            self.rolled_back |= promises() - self.kept
            self.removed &= self.exact
            self.destroyed = dict.fromkeys(self.destroyed, False)

    def change_clock(self):
        self.days_ahead = self.random.choice([0, 0, 400, -400])

    def lose_ledger(self):
        for path in Path("out/.radconv").glob("ledger.sqlite*"):
            path.unlink()
            self.destroyed = dict.fromkeys(self.destroyed, False)

    def destroy(self):
        if outputs := sorted(Path("out").rglob("*.nc")):
            victim = self.random.choice(outputs)
            shutil.rmtree("doomed", ignore_errors=True)
            os.mkdir("doomed")
            shutil.copy(victim, "doomed")
            radconv.audit("out", jobs=1)  # so that the ledger has heard of it
            self.destroyed = dict.fromkeys(self.restorable("doomed"), True) | self.destroyed
            self.random.choice([os.remove, flip_bit, lambda path: os.truncate(path, 999)])(victim)

    def destroy_recipe(self):
        if recipes := sorted(Path("out").rglob("*.bundle-recipe")):
            victim = self.random.choice(recipes)
            radconv.audit("out", jobs=1)
            [number] = [n for key, n in self.scan_of.items() if f".{key[:12]}." in victim.name]
            self.without_recipe.add(number)
            self.random.choice([os.remove, lambda path: os.truncate(path, 99)])(victim)

    def restorable(self, dest):
        shutil.rmtree("back", ignore_errors=True)
        self.is_drill_ok = False
        with suppress(radconv.InputError):  # when there is nothing in it yet
            self.is_drill_ok = radconv.restore(dest, "back", jobs=1).ok
            if any(Path(dest).rglob("*.bundle-recipe")):
                self.is_drill_ok &= radconv.restore(dest, "back", bundles=True, jobs=1).ok
        found, self.exact, self.kept = set(), set(), set()
        for path in filter(Path.is_file, Path("back").rglob("*")):
            checksum, label = sha256(path), str(path.relative_to("back"))
            # Where one path held several scans, all but one have their checksum in their names.
            self.kept |= {
                (checksum, label),
                (checksum, re.sub(rf"\.{checksum[:12]}", "", label, count=1)),
            }
            if ".h5" not in path.suffixes:
                continue
            if path.suffix == ".gz":
                path.write_bytes(gzip.decompress(path.read_bytes()))
            number = inventory(path)["how@scan"]
            assert gist(path) == self.scans[number], "what was restored is not the scan"
            found.add(number)
            if path.read_bytes() == self.bytes[number]:
                self.exact.add(number)
        return found

    def check(self):
        """Whatever could be restored once is owed from then on."""
        found = self.restorable("out")
        lost = self.owed - found - set(self.files.values())
        assert lost <= self.destroyed.keys(), "a scan was lost"
        if any(self.destroyed[number] for number in lost):
            assert not radconv.audit("out", jobs=1).ok, "audit is silent on a loss"
        assert self.removed - self.exact <= self.destroyed.keys(), "a scan's bytes were lost"
        self.owed |= found
        broken = promises() - self.kept
        for checksum, label in broken - self.rolled_back:
            excused = self.destroyed.keys() | (() if ".h5" in label else self.without_recipe)
            assert self.scan_of[checksum] in excused, f"a promise was broken: {label}"
        if broken:
            assert not self.is_drill_ok, "restore is silent on a broken promise"
            assert not radconv.audit("out", jobs=1).ok, "audit is silent on a broken promise"

    def walk(self, steps):
        weights = {
            self.arrive: 8, self.migrate: 7, self.prune: 4, self.change_options: 2,
            self.delete: 1, self.destroy: 1, self.lose_ledger: 1,
            self.migrate_restored: 2, self.resend: 2, self.back_up: 1, self.roll_back: 1,
            self.change_clock: 1, self.destroy_recipe: 1,
        }  # fmt: skip
        for step in self.random.choices(list(weights), list(weights.values()), k=steps):
            step()
            if step in (self.migrate, self.prune, self.migrate_restored, self.roll_back):
                self.check()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("RADCONV_LIVES", "2"))))
def test_no_scan_is_lost(seed):
    life = Life(seed)
    life.walk(45)
    assert life.owed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "ending"),
    [(OPTIONS[0], 0), (OPTIONS[1], 0), (OPTIONS[0], -1)],
    ids=["replaced", "merged", "bundled"],
)
@pytest.mark.parametrize("step", ["migrate", "prune"])
def test_a_kill_at_each_write(options, ending, step):
    os.mkdir("work")
    os.chdir("work")
    before = Life(0)
    before.options = options
    before.random.choice = lambda choices: choices[ending]
    for then in ((before.migrate, before.prune), (before.migrate,) * (step == "prune")):
        before.arrive(is_odd=False), before.arrive(is_odd=False)
        for each in then:
            each(write=-1)
    os.chdir("..")
    os.rename("work", "built")
    for write in range(99):
        os.chdir(shutil.copytree("built", "work"))  # to the place that its ledger knows
        life = copy.deepcopy(before)
        was_killed = getattr(life, step)(write)
        life.check()
        life.migrate(write=-1)
        assert life.restorable("out") == {0, 1, 2, 3}
        assert radconv.audit("out", jobs=1).ok
        os.chdir("..")
        shutil.rmtree("work")
        if not was_killed:
            break
    assert 3 < write < 98


def false_proof(_task, _output, _number, original, _path):
    return "bytes", original


NOTHING_OWED = promises_of_migrate, "unkept", lambda *_: None
SAFEGUARDS = {
    "proof": (
        [
            (worker, "_by_content", false_proof),
            (
                Originals,
                "choose",
                lambda _self, _number, _original, _recipe, content, *_: content(),
            ),
            (policy.Screen, "_source_obstacle", lambda *_: None),
        ],
        "bytes were lost|a scan was lost",
    ),
    "decision": ([(decision.Facts, "holds_more", False)], "a scan was lost|silent on a loss"),
    "recipes": ([NOTHING_OWED, (NewOutput, "gain", lambda *_: 0)], "bytes were lost"),
    "paths": (
        [NOTHING_OWED, (promises_module, "as_deleted", lambda o, line: o.amended(line.amendments))],
        "promise was broken",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("safeguard", "seed"), [("proof", 2), ("decision", 4), ("recipes", 3), ("paths", 8)]
)
def test_the_walk_fails_when_a_safeguard_is_broken(monkeypatch, safeguard, seed):
    patches, complaint = SAFEGUARDS[safeguard]
    life = Life(seed)
    if safeguard == "proof":
        life.options = OPTIONS[4]  # an output with a recipe would survive a false proof
    for patch in patches:
        monkeypatch.setattr(*patch)
    with pytest.raises(AssertionError, match=complaint):
        life.walk(45)

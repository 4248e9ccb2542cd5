"""A seeded random walk through an archive's life, with mishaps and with kills at each write.

The invariant: a scan that radconv removed, or whose output it replaced, can be restored, and
byte for byte if it was removed; unless the walk itself destroyed a copy of it, and then `audit`
says so.
"""

import gzip
import os
import random
import shutil
import sys
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
import synthetic

import radconv
from radconv.archive.migrate.naming import decision
from radconv.archive.prune import policy, worker
from radconv.archive.running.events import Verdict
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
KILLED = 9


def gist(path):
    """What a file says, by an independent reader."""
    items = inventory(path).items()
    return repr(sorted((key, np.asarray(value).tolist()) for key, value in items if key != "odd"))


def killed_at(write, function, **keywords):
    """Calls a function in a child that dies before its nth change to the disk. True if it did."""
    if pid := os.fork():
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert code in (0, KILLED)
        return code == KILLED
    coordinator, count = os.getpid(), iter(range(10**6))

    def hook(event, _arguments):
        if event in WRITES and os.getpid() == coordinator and next(count) == write:
            os._exit(KILLED)

    try:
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
            bundle(path, {"member.h5": content})
        else:
            Path(path).write_bytes(gzip.compress(content) if path.endswith("gz") else content)
        os.utime(path, (number + 1,) * 2)
        self.files[path] = number

    def delete(self):
        if self.files:
            os.remove(path := self.random.choice(sorted(self.files)))
            del self.files[path]

    def change_options(self):
        self.options = self.random.choice(OPTIONS)

    def _run(self, function, write, **keywords):
        was_killed = killed_at(write, function, dest="out", **keywords)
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

    def restorable(self, dest):
        shutil.rmtree("back", ignore_errors=True)
        with suppress(radconv.InputError):  # when there is nothing in it yet
            radconv.restore(dest, "back", jobs=1)
        found, self.exact = set(), set()
        for path in Path("back").rglob("*.h5*"):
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

    def walk(self, steps):
        weights = {
            self.arrive: 8, self.migrate: 7, self.prune: 4, self.change_options: 2,
            self.delete: 1, self.destroy: 1, self.lose_ledger: 1,
        }  # fmt: skip
        for step in self.random.choices(list(weights), list(weights.values()), k=steps):
            step()
            if step in (self.migrate, self.prune):
                self.check()


@pytest.mark.parametrize("seed", range(int(os.environ.get("RADCONV_LIVES", "3"))))
def test_no_scan_is_lost(seed):
    life = Life(seed)
    life.walk(45)
    assert life.owed


@pytest.mark.parametrize("options", OPTIONS[:2], ids=["replaced", "merged"])
@pytest.mark.parametrize("step", ["migrate", "prune"])
def test_a_kill_at_each_write(options, step):
    for write in range(99):
        os.mkdir(f"kill{write}")
        os.chdir(f"kill{write}")
        life = Life(0)
        life.options = options
        life.random.choice = lambda choices: choices[0]
        for count, then in (
            (2, (life.migrate, life.prune)),
            (2, (life.migrate,) * (step == "prune")),
        ):
            for _ in range(count):
                life.arrive(is_odd=False)
            for each in then:
                each(write=-1)
        was_killed = getattr(life, step)(write)
        life.check()
        life.migrate(write=-1)
        assert life.restorable("out") == {0, 1, 2, 3}
        assert radconv.audit("out", jobs=1).ok
        os.chdir("..")
        if not was_killed:
            break
    assert 3 < write < 98


@pytest.mark.parametrize(
    ("target", "name", "broken", "complaint"),
    [
        (worker, "_by_bytes", lambda *_: Verdict("bytes"), "bytes were lost|a scan was lost"),
        (decision.Facts, "holds_more", False, "a scan was lost|silent on a loss"),
    ],
    ids=["proof", "decision"],
)
def test_the_walk_fails_when_a_safeguard_is_broken(monkeypatch, target, name, broken, complaint):
    monkeypatch.setattr(target, name, broken)
    if target is worker:
        monkeypatch.setattr(policy.Screen, "_source_obstacle", lambda *_: None)

    def walks():
        for seed in range(6, 12):
            os.mkdir(f"life{seed}")
            os.chdir(f"life{seed}")
            life = Life(seed)
            if target is worker:
                life.options = OPTIONS[4]  # an output with a recipe would survive a false proof
            life.walk(45)

    with pytest.raises(AssertionError, match=complaint):
        walks()

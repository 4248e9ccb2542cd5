"""`radconv status`: report the state of a DEST from its ledger and its deletion log."""

import json
import time
from collections import Counter
from dataclasses import dataclass, field

from radconv.archive.dest import lock
from radconv.archive.dest.folder import Dest, lock_path
from radconv.archive.dest.ledger import Ledger
from radconv.archive.dest.lock import Holder
from radconv.archive.paths import is_bundle_recipe
from radconv.archive.sources.files import CLOCK_SKEW

MOST_LISTED = 100


@dataclass(frozen=True)
class Run:
    """A run that came to its end. Times are in POSIX seconds."""

    started: float
    ended: float
    counts: dict[str, int]


@dataclass(frozen=True)
class Status:
    """The state of an archive, as `status` returns it.

    Sources are the original files, and outputs are the converted files.

    Attributes
    ----------
    sources : dict of str to int
        The number of sources that are "converted", "skipped" and "failed". The converted sources
        are also counted as "restorable", "not restorable" or "unproved" (not yet checked), and as
        "pruned" if `prune` has removed a file at their path.
    outputs : dict of str to int
        The number of outputs that were "sound" (intact), "missing" and "damaged" when they were
        last seen, and the number that were "never audited".
    bytes_in, bytes_out, bytes_pruned : int
        The total size of the converted sources, of the outputs, and of the pruned sources.
    losses : dict of str to int
        For each warning code of the kind "lost", the number of sources that had this warning.
    failures : dict of str to str
        The first 100 sources that failed, each with the reason.
    last_run, last_audit, last_prune : object or None
        The last finished run of `migrate`, `audit` and `prune`. Each has `started` and `ended` in
        seconds since 1970, and `counts` by outcome.
    lock : object or None
        The run that is using the archive now, with its `command`, `pid`, `host` and `since`.
    recipes : int
        The number of sources that have a recipe, the extra data for restoring them byte for byte.
    bytes_recipes : int
        The part of `bytes_out` that the recipes use.
    removed : int
        The number of files that `prune` has removed. One path may have held several of them.
    bundles : dict of str to int
        The number of zip and tar files that can be restored as a "whole", and of the "other" ones.

    Examples
    --------
    >>> _ = radconv.migrate("testdata/volume.h5", "archive", verify=True)
    >>> state = radconv.status("archive")
    >>> state.sources["converted"], state.is_stale(3600)
    (1, False)
    """

    sources: dict[str, int]
    outputs: dict[str, int]
    bytes_in: int
    bytes_out: int
    bytes_pruned: int
    losses: dict[str, int]
    failures: dict[str, str]
    last_run: Run | None
    last_audit: Run | None
    last_prune: Run | None
    lock: Holder | None
    recipes: int = 0
    bytes_recipes: int = 0
    removed: int = 0
    bundles: dict[str, int] = field(default_factory=dict)

    def is_stale(self, max_age: float) -> bool:
        """Return True if no run of `migrate` has finished in the last `max_age` seconds.

        A run that is dated in the future is ignored, because its clock was wrong.
        """
        if self.last_run is None:
            return True
        return not -CLOCK_SKEW <= time.time() - self.last_run.ended <= max_age


def _last(ledger: Ledger, command: str) -> Run | None:
    query = "SELECT started, ended, counts FROM runs WHERE command = ? AND ended ORDER BY id DESC"
    row = ledger.run(query, command).fetchone()
    return Run(row[0], row[1], json.loads(row[2])) if row else None


def _failures(ledger: Ledger) -> dict[str, str]:
    query = """SELECT key, message FROM sources
               WHERE outcome IN ('failed', 'bundle') AND message NOT NULL LIMIT ?"""
    return {key: why.removeprefix(f"{key}: ") for key, why in ledger.run(query, MOST_LISTED)}


def _pruned_and_forgotten(dest: Dest) -> dict[tuple[str, str], int]:
    """Find the size of each pruned source whose row the ledger has lost, or given to a new file."""
    found = {}
    for line in (line for line in dest.deletions if not is_bundle_recipe(line.output)):
        row = dest.ledger.get(line.key)
        if not (row and row.is_pruned and row.checksum == line.checksum):
            found[line.key, line.checksum] = line.size or 0
    return found


def of(dest: Dest) -> Status:
    """Count what a DEST holds. Each query runs over one narrow index, in its order."""
    ledger = dest.ledger
    sources = dict.fromkeys(
        ("converted", "skipped", "failed", "restorable", "not restorable", "unproved", "pruned"), 0
    )
    losses, sizes, pruned_rows = Counter[str](), Counter[bool](), 0
    query = """SELECT outcome, restorable, is_pruned, losses, COUNT(*),
                      TOTAL(size) FILTER (WHERE position IS NULL AND size > 0)
               FROM sources GROUP BY outcome, restorable, is_pruned, losses"""
    for outcome, restorable, is_pruned, codes, count, size in ledger.run(query):
        pruned_rows += count if is_pruned else 0
        if outcome in sources:
            sources[outcome] += count
        if outcome == "converted":
            sources[{None: "unproved", 0: "not restorable", 1: "restorable"}[restorable]] += count
            sources["pruned"] += count if is_pruned else 0
            losses.update(dict.fromkeys(codes.split(), count))
        if outcome in ("converted", "bundle"):
            sizes[bool(is_pruned)] += int(size)
    forgotten = {}
    if dest.deletions.count_lines() not in (sources["pruned"], pruned_rows):
        forgotten = _pruned_and_forgotten(dest)
    removed = sources["pruned"] + len(forgotten)
    reused = filter(None, map(ledger.get, {key for key, _ in forgotten}))
    sources["pruned"] += sum(not row.is_pruned for row in reused)
    sizes[True] += sum(forgotten.values())
    broken = "SELECT COUNT(*) FROM sources WHERE outcome = 'bundle' AND message NOT NULL"
    sources["failed"] += ledger.run(broken).fetchone()[0]

    outputs, bytes_out = dict.fromkeys(("sound", "missing", "damaged", "never audited"), 0), 0
    query = """SELECT state, COUNT(*), TOTAL(size), COUNT(*) FILTER (WHERE audited_at = 0)
               FROM outputs GROUP BY state HAVING state != 'foreign'"""
    for state, count, size, unaudited in ledger.run(query):
        outputs["sound" if state == "accepted" else state] += count
        outputs["never audited"] += unaudited
        bytes_out += int(size) if state != "missing" else 0
    query = "SELECT COUNT(*), TOTAL(recipe_size) FROM sources WHERE recipe_size NOT NULL"
    recipes, bytes_recipes = ledger.run(query).fetchone()
    query = """SELECT COUNT(*), COUNT(*) FILTER (WHERE output NOT NULL AND reason IS NULL)
               FROM sources WHERE outcome = 'bundle'"""
    bundles, whole = ledger.run(query).fetchone()
    return Status(
        bundles={"whole": whole, "other": bundles - whole},
        sources=sources,
        outputs=outputs,
        bytes_in=sizes.total(),
        bytes_out=bytes_out,
        bytes_pruned=sizes[True],
        losses=dict(losses.most_common()),
        failures=_failures(ledger),
        last_run=_last(ledger, "migrate"),
        last_audit=_last(ledger, "audit"),
        last_prune=_last(ledger, "prune"),
        lock=lock.holder(lock_path(dest.root)),
        recipes=recipes,
        bytes_recipes=int(bytes_recipes),
        removed=removed,
    )

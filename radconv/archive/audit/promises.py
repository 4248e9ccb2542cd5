"""Check that DEST keeps each promise in the deletion log.

The output that `prune` proved keeps its promise for as long as it has the same checksum. Any other
output must pass the proof again. The ledger remembers that, so it is done only once.
"""

import itertools
import json
from collections.abc import Iterator

from radconv.archive.audit.bundles import recipe_in
from radconv.archive.audit.worker import PromiseResult, PromiseTask, try_promises
from radconv.archive.dest import reconcile
from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.folder import Dest
from radconv.archive.running.events import Event
from radconv.archive.running.executors import Failure, Runner
from radconv.limits import Limits
from radconv.storage.files.layers import Exactness
from radconv.warnings import warn


def _kind(line: Deletion) -> str:
    return "compressed bytes" if line.exactness == Exactness.WHOLE else line.proof


class PromiseCheck:
    """The last part of an audit, when the ledger has the state of every output."""

    def __init__(self, dest: Dest, runner: Runner, limits: Limits, deep: bool) -> None:
        self._dest, self._run = dest, dest.ledger.run
        self._runner, self._limits, self._deep = runner, limits, deep

    def _is_vouched_for(self, line: Deletion) -> bool:
        proved = "SELECT 1 FROM held WHERE checksum = ? AND output_checksum = ?"
        proved_since = """SELECT 1 FROM promises_kept JOIN held USING (checksum, output_checksum)
                          WHERE checksum = ? AND proof = ?"""
        return bool(
            self._run(proved, line.checksum, line.output_checksum).fetchone()
            or self._run(proved_since, line.checksum, _kind(line)).fetchone()
        )

    def _holders_to_try(self, line: Deletion) -> list[str]:
        """List the outputs in which to test the promise of a line of the deletion log.

        The list is empty if a missing or damaged output has been reported, or one was accepted as
        it is. `--deep` has followed the recipes, but has not yet compressed any source as a whole.
        """
        is_vouched_for = self._is_vouched_for(line)
        if is_vouched_for and not (self._deep and line.exactness == Exactness.WHOLE):
            return []
        query = "SELECT name, state FROM held WHERE checksum = ?"
        if is_vouched_for:
            query += " AND name IN due"
        states = dict(self._run(query, line.checksum))
        is_known = {"missing", "damaged"} & {*states.values()}
        if is_known or states.get(line.output) == "accepted":
            return []
        sound = [name for name, state in states.items() if state == "sound"]
        return [line.output] if is_vouched_for and line.output in sound else sound

    def _tasks(self) -> Iterator[PromiseTask]:
        common = self._dest.root, self._dest.scratch, self._limits
        trials = self._run("SELECT DISTINCT name, line FROM trials ORDER BY name")
        for name, rows in itertools.groupby(trials, lambda row: row[0]):
            lines = [Deletion(*json.loads(line)) for _, line in rows]
            recipe = recipe_in(self._dest, name, self._limits)
            holders = reconcile.holders(self._dest, recipe.outputs) if recipe else {}
            yield PromiseTask(*common, name, lines, holders)

    def _note(self, name: str, line: Deletion, result: PromiseResult) -> None:
        self._run("INSERT INTO results VALUES (?, ?, ?, ?)", json.dumps(line), name, *result)
        if not any(result) and (output := self._dest.ledger.output(name)):
            row = line.checksum, output.checksum, _kind(line)
            self._run("INSERT OR IGNORE INTO promises_kept VALUES (?, ?, ?)", *row)

    def _failure(self, line: Deletion, name: str, why: str) -> Event:
        path = self._dest.path(name)
        message = (
            f"{line.key} was pruned, and restoring it from {path} does not give the same "
            f"{line.proof}: {why}; copy the output back from a backup (its SHA-256 starts with "
            f"{line.output_checksum[:12]}), or use --accept if the output is lost"
        )
        return Event(line.key, "failed", path, message, (), line.checksum, False, why)

    def events(self) -> Iterator[Event]:
        """Test the promises, and yield a failure for each promise that no output keeps."""
        self._run("CREATE TEMP TABLE trials (name, line)")
        self._run("CREATE TEMP TABLE results (line, name, broken, untried)")
        for line in reconcile.promises(self._dest):
            for name in self._holders_to_try(line):
                self._run("INSERT INTO trials VALUES (?, ?)", name, json.dumps(line))
        for task, results in self._runner.run(
            try_promises, self._tasks(), lambda t: len(t.lines) + len(t.holders)
        ):
            if isinstance(results, Failure):
                results = [PromiseResult(results.message)] * len(task.lines)
            for line, result in zip(task.lines, results, strict=True):
                self._note(task.name, line, result)
        if untried := self._run("SELECT untried FROM results WHERE untried NOT NULL").fetchone():
            warn(
                "`audit` could not check that all pruned sources can be restored, because "
                f"{untried[0]}",
                "no-compressor",
            )
        broken = """SELECT line, MIN(name), broken FROM results
                    GROUP BY line HAVING COUNT(broken) = COUNT(*)"""
        for text, name, why in self._run(broken):
            yield self._failure(Deletion(*json.loads(text)), name, why)

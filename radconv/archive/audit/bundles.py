"""Check that DEST still has every output that the recipe of a bundle needs."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from radconv.archive.audit.worker import PromiseResult, PromiseTask, try_promises
from radconv.archive.dest import reconcile
from radconv.archive.dest.deletions import Deletion
from radconv.archive.dest.folder import Dest
from radconv.archive.paths import BUNDLE_RECIPE, is_bundle_recipe
from radconv.archive.running.events import Event
from radconv.archive.running.executors import Failure, Runner
from radconv.errors import InputError
from radconv.limits import Limits
from radconv.warnings import warn

if TYPE_CHECKING:
    from radconv.archive.dest.bundle_recipe import BundleRecipe
    from radconv.archive.dest.record import Original


def recipe_in(dest: Dest, name: str, limits: Limits) -> "BundleRecipe | None":
    """Read a bundle's recipe. None for any other file, and for one that has been reported."""
    if is_bundle_recipe(name):
        from radconv.archive.dest import bundle_recipe  # a plain audit starts without NumPy

        with suppress(InputError):
            return bundle_recipe.read(dest.path(name), limits)
    return None


class BundleCheck:
    """A late part of an audit, when the ledger has the state of every output."""

    def __init__(self, dest: Dest, runner: Runner, limits: Limits, deep: bool) -> None:
        self._dest, self._ledger = dest, dest.ledger
        self._runner, self._limits, self._deep = runner, limits, deep
        self._failures: list[Event] = []

    def _failure(self, key: str, name: str, why: str) -> Event:
        path = self._dest.path(name)
        message = f"the bundle {key} cannot be restored from {path}: {why}"
        return Event(key, "failed", path, message, restorable=False, reason=why)

    def _has_recipe(self, name: str, member: "Original") -> bool:
        """Whether an output has a recipe for a member. It is opened if the ledger cannot tell."""
        from radconv.archive.originals.bundles import Outputs

        row = self._ledger.get(member.key)
        if row and (row.output, row.checksum) == (name, member.checksum) and row.recipe_size:
            return True
        with (
            suppress(InputError, OSError),
            Outputs(self._dest.root, self._limits).open(name) as held,
        ):
            number = held.record.number_of(member.checksum, member.key) if held.record else None
            return number is not None and held.has_recipe(number)
        return False

    def _is_held(self, member: "Original") -> bool:
        names = reconcile.sound_holders(self._dest, member.checksum)
        return any(self._has_recipe(name, member) for name in names)

    def _tasks(self, started: float) -> Iterator[PromiseTask]:
        """Look for the members of each bundle. Yield a task for each that is to be made again."""
        condition = f"state = 'sound' AND CAST(name AS TEXT) GLOB '*{BUNDLE_RECIPE}'"
        for count, output in enumerate(self._ledger.outputs(condition)):
            if not count:
                reconcile.index_holders(self._dest)
            recipe = recipe_in(self._dest, output.name, self._limits)
            if recipe is None or (bundle := recipe.bundle).lacks:
                continue
            absent = [each for each in recipe.converted if not self._is_held(each)]
            if lost := [each for each in absent if not self._ledger.is_written_off(each.checksum)]:
                path = self._dest.path(recipe.outputs[lost[0].checksum])
                why = (
                    f"it needs {lost[0].label}, whose output {path} is missing, damaged or "
                    "replaced; put that output back, or else use --accept for this recipe"
                )
                self._failures.append(self._failure(bundle.key, output.name, why))
            elif self._deep and output.audited_at == started and not absent:
                names = bundle.key, bundle.key, bundle.label, bundle.checksum, output.name
                claim = Deletion(*names, output.checksum or "", "bytes", {})
                common = self._dest.root, self._dest.scratch, self._limits, output.name
                yield PromiseTask(*common, [claim], reconcile.holders(self._dest, recipe.outputs))

    def events(self, started: float) -> Iterator[Event]:
        """Yield the failures. `--deep` also makes each bundle whose recipe this audit has read."""
        untried = None
        for task, results in self._runner.run(
            try_promises, self._tasks(started), lambda task: 1 + len(task.holders)
        ):
            result = PromiseResult(results.message) if isinstance(results, Failure) else results[0]
            untried = untried or result.untried
            if result.broken:
                yield self._failure(task.lines[0].key, task.name, result.broken)
        yield from self._failures
        if untried:
            warn(f"`audit` could not make some bundles again, because {untried}", "no-compressor")

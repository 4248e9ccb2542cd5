"""The options of `prune`, and the reasons for a source to stay that need no proof."""

import functools
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from radconv.archive.dest import folder, ledger
from radconv.archive.dest.folder import Dest
from radconv.archive.dest.ledger import OutputRow, SourceRow
from radconv.archive.dest.members import is_other, members_of, why_not_whole
from radconv.archive.paths import is_restorable, is_within
from radconv.archive.prune.reasons import Cause, Reason, not_restorable, not_whole
from radconv.archive.sources.files import SourceFile
from radconv.archive.sources.filters import Selection, Span
from radconv.errors import OutputError
from radconv.storage.files.ranges import RemoteFolder

_NEVER_SEEN = "it was not converted; an option such as --include may have left it out"
Claim = tuple[SourceRow, OutputRow]
"""A source, and the output from which it should come back."""


class Candidate(NamedTuple):
    """A file that may be removed."""

    file: SourceFile
    claims: list[Claim]
    """The file itself; or each member of a bundle, and last the bundle if it can come back."""


@dataclass(frozen=True, kw_only=True)
class Policy:
    """The options of `prune`. Paths are real ones, and times are in seconds."""

    delete: bool = False
    move_to: str | None = None
    sources: tuple[str, ...] = ()
    selection: Selection = Selection()  # noqa: RUF009
    older_than: float = 0
    """Since a source was last changed."""
    converted_before: float = 0
    """Since its output was written."""
    exact: bool = False
    backup: str | RemoteFolder | None = None

    @property
    def removes(self) -> bool:
        return self.delete or self.move_to is not None


def _is_in_another_ledger(path: str) -> bool:
    """Whether the ledger of a DEST around a file lists it as an output, or cannot be read.

    This finds outputs in formats that hold no record. An unreadable ledger may list the file.
    """
    for root in folder.around(path):
        name = os.path.relpath(path, root)
        with suppress(OutputError), ledger.opened(folder.ledger_path(root), "read") as other:
            rows = (other.output(each) for each in (name, os.path.dirname(name)))
            if not any(row and row.state != "foreign" for row in rows):
                continue
        return True
    return False


class Screen:
    """Settles all that the ledger and the files' stamps can, before any proof is tried."""

    def __init__(self, policy: Policy, dest: Dest) -> None:
        self._policy, self._dest, self._ledger = policy, dest, dest.ledger
        self._now = time.time()
        self._output = functools.lru_cache(maxsize=64)(self._output_or_obstacle)

    def _is_in_span(self, row: SourceRow | None) -> bool:
        """Whether a source is of the chosen site and period, by the narrow rule for names."""
        span = self._policy.selection.span
        if span == Span():
            return True
        if row is None or row.time is None:
            return False
        return span.covers(row.sites.split("\n"), row.time, literally=True)

    def is_chosen(self, row: SourceRow) -> bool:
        """Whether the user's selection includes a file. A bundle is chosen only as a whole."""
        policy, item = self._policy, row.item
        if policy.sources and not any(is_within(item.path, root) for root in policy.sources):
            return False
        if row.outcome != "bundle" or policy.selection == Selection():
            return policy.selection.names(item.label) and self._is_in_span(row)
        is_named = policy.selection.names(item.label)
        members = members_of(self._ledger, item)
        scans = [known for member, known in members if not is_other(member, known)] or [None]
        are_named = is_named or all(policy.selection.names(member.label) for member, _ in members)
        return are_named and all(map(self._is_in_span, scans))

    def obstacle(self, item: SourceFile) -> Reason | None:
        """Why a file must stay, whatever its output."""
        real, older_than = os.path.realpath(item.path), self._policy.older_than
        obstacles = (
            (real != item.path, Cause.LINK),
            (is_within(real, self._dest.root), Cause.IN_DEST),
            (os.path.isdir(real), Cause.FOLDER),
            (not item.is_as_found(), Cause.CHANGED),
            (older_than and item.mtime_ns / 1e9 > self._now - older_than, Cause.TOO_NEW),
        )
        return next((Reason(cause) for applies, cause in obstacles if applies), None)

    def _source_obstacle(self, row: SourceRow) -> Reason | None:
        if row.outcome != "converted":
            why = (row.message or "").removeprefix(f"{row.item.key}: ")
            fate = "was skipped" if row.outcome == "skipped" else "failed"
            return Reason(Cause.NOT_CONVERTED, f"it {fate}: {why}")
        obstacles = (
            (row.is_output, Reason(Cause.IS_OUTPUT)),
            (not is_restorable(row.item.label), Reason(Cause.ODD_NAME)),
            (row.home != self._dest.home, Reason(Cause.MOVED)),
            (row.restorable == 0, not_restorable(row.reason, row.recipe_size is not None)),
            (self._policy.exact and row.recipe_size is None, Reason(Cause.NO_RECIPE)),
        )
        return next((why for applies, why in obstacles if applies), None)

    def _claim(self, row: SourceRow | None) -> Claim | Reason:
        """Find a source's output; or why there is no sense in trying the proof."""
        if row is None:
            return Reason(Cause.NOT_CONVERTED, _NEVER_SEEN)
        if why := self._source_obstacle(row):
            return why
        output = self._output(row.output or "")
        return output if isinstance(output, Reason) else (row, output)

    def _output_or_obstacle(self, name: str) -> OutputRow | Reason:
        output, path = self._ledger.output(name), self._dest.path(name)
        if output is None or not os.path.exists(path):
            return Reason(Cause.BAD_OUTPUT, f"its output {path} is missing")
        if os.path.islink(path):
            return Reason(Cause.BAD_OUTPUT, f"its output {path} is a link")
        grace = self._policy.converted_before
        if grace and os.path.getmtime(path) > self._now - grace:
            return Reason(Cause.JUST_CONVERTED)
        is_unvouched = output.checksum is None and output.state == "sound"  # the proof will tell
        if not is_unvouched and not self._dest.is_as_written(output):
            return Reason(Cause.BAD_OUTPUT, f"its output {path} is damaged, or cannot be read")
        return output

    def claims(self, row: SourceRow) -> list[Claim] | Reason:
        """List all that must come back if a file is to go; or say why it stays."""
        if why := self.obstacle(row.item):
            return why
        if _is_in_another_ledger(row.item.path):
            return Reason(Cause.IS_OUTPUT)
        if row.outcome != "bundle":
            claim = self._claim(row)
            return claim if isinstance(claim, Reason) else [claim]
        return self._of_bundle(row)

    def _of_member(
        self, member: SourceFile, row: SourceRow | None, recipe: OutputRow | None
    ) -> Claim | Reason:
        """Find a member's output, or the bundle's recipe if the member is stored in that."""
        if not (row and is_other(member, row) and recipe and member.key in recipe.sources):
            return self._claim(row)
        if not is_restorable(member.label):
            return Reason(Cause.ODD_NAME)
        stored = row._replace(checksum=recipe.sources[member.key], message=None)
        return stored._replace(restorable=True, proof="bytes"), recipe

    def _of_bundle(self, row: SourceRow) -> list[Claim] | Reason:
        """List the claims of a bundle. A member that has none can come back only within it."""
        recipe = self._output(row.output) if row.output else None
        if isinstance(recipe, Reason):
            return recipe
        claims, unclaimed = [], None
        for member, known in members_of(self._ledger, row.item):
            if not isinstance(claim := self._of_member(member, known, recipe), Reason):
                claims.append(claim)
            elif is_other(member, known) and claim.cause == Cause.NOT_CONVERTED:
                unclaimed = unclaimed or claim.of_member(member.key)
            else:
                return claim.of_member(member.key)
        if row.message or not claims:
            empty = Reason(Cause.BUNDLE, row.message or "it is a bundle that holds no files")
            return unclaimed or empty
        converted = (each for each, _ in claims if recipe and each.outcome == "converted")
        why = row.reason or next(filter(None, map(why_not_whole, converted)), None)
        if recipe and not why:
            return [*claims, (row, recipe)]
        reason = not_whole(why)
        if unclaimed:
            return Reason(reason.cause, f"{reason}. So {unclaimed}")
        return reason if self._policy.exact else claims

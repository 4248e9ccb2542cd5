"""The reasons for which `prune` keeps a file, each with its remedy."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from radconv.archive.running.events import Event


class Cause(Enum):
    """Each value is a reason that names no file, so that a summary can count it."""

    REMOTE = "it is remote; `prune` removes only local files"
    LINK = "it is a link, or its path goes through a link"
    IN_DEST = "it is inside DEST"
    FOLDER = "it is a folder"
    IS_OUTPUT = "it is itself an output of `migrate`"
    CHANGED = "it has changed since `migrate` saw it; run `migrate` again"
    TOO_NEW = "it is not old enough for --older-than"
    JUST_CONVERTED = "it was converted too recently for --converted-before"
    NOT_CONVERTED = "it was not converted; `radconv status` and `migrate -v` say why"
    ODD_NAME = "`restore` could not restore it under exactly the same name"
    MOVED = (
        "DEST has been moved or copied, and `migrate` has not seen the source since then; run "
        "`migrate` again with the new DEST"
    )
    NO_RECIPE = (
        "its output has no recipe (the data needed to restore the same bytes); run `migrate "
        "--refresh` to add one"
    )
    NOT_RESTORABLE = "it cannot be restored from its output; run `migrate --exact --refresh`"
    BAD_OUTPUT = "its output is missing, damaged or a link; run `migrate` again"
    NO_BACKUP = "its output has no good backup; update the backup"
    NO_COMPRESSOR = "a compressor is missing on this machine; run `prune -v` to see which"
    NOT_REPRODUCED = (
        "the restored compressed file would have another checksum, because no compressor that "
        "radconv tried makes the same bytes; without --exact, `prune` removes the file and "
        "guarantees only the uncompressed bytes"
    )
    BUNDLE = "it is a bundle that is damaged, empty or not converted; unpack it, and migrate that"
    NO_BUNDLE_RECIPE = (
        "it is a bundle that has no recipe (the data needed to restore the bundle itself); run "
        "`migrate --refresh` to add one"
    )
    INEXACT_BUNDLE = "it is a bundle that cannot be restored as a bundle; `prune -v` says why"
    FAILED = "it could not be checked; see the error for it"


class Reason(NamedTuple):
    """Why one file is kept."""

    cause: Cause
    details: str = ""
    """The text for this file, if it says more than the cause."""

    def __str__(self) -> str:
        return self.details or self.cause.value

    def of_member(self, key: str) -> "Reason":
        """Turn the reason of a bundle's member into that of the bundle."""
        return Reason(self.cause, f"a file in this bundle prevents its removal: {key}: {self}")


def not_whole(why: str | None) -> Reason:
    """Say why a bundle itself cannot come back. `why` is None if no recipe was tried."""
    if why is None:
        return Reason(Cause.NO_BUNDLE_RECIPE)
    return Reason(Cause.INEXACT_BUNDLE, f"the bundle itself cannot be restored, because {why}")


def not_restorable(why: str | None, has_recipe: bool) -> Reason:
    text = f"it is not restorable: {why}"
    if has_recipe:
        return Reason(Cause.NOT_RESTORABLE, text)
    return Reason(Cause.NOT_RESTORABLE, f"{text}; {Cause.NO_RECIPE.value}")


@dataclass
class Kept(Event):
    """The event for a file that is kept."""

    cause: Cause = Cause.FAILED

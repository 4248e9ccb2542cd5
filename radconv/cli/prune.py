"""`radconv prune`."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from radconv.archive.running.events import Event, Summary
from radconv.cli import console, runs
from radconv.cli.common import PATH, command, limit_option, storage_option

if TYPE_CHECKING:
    from radconv.archive.prune.reasons import Cause


class _Pruning:
    """Tells of a run, and of the most common reason for keeping a file."""

    def __init__(self, lists: bool) -> None:
        self._lists = lists
        self._causes, self._examples = Counter["Cause"](), dict["Cause", str]()

    def tell(self, event: Event) -> None:
        from radconv.archive.prune.reasons import Kept

        if isinstance(event, Kept) and event.outcome == "stays":
            self._causes[event.cause] += 1
            self._examples.setdefault(event.cause, event.message)
        if self._lists and event.outcome == "removable":
            restored = f"can be restored with the {runs.likeness(event)}"
            console.data(f"{event.source} can be removed ({console.size(event.size)}; {restored})")
        elif self._lists and event.outcome == "stays":
            console.data(event.message)
        else:
            runs.tell(event)

    def _tell_the_commonest(self) -> None:
        for cause, count in self._causes.most_common(1):
            files = console.count(count, "file")
            console.summary(f"the most common reason to keep a file ({files}): {cause.value}")

    def close(self, summary: Summary) -> None:
        from radconv.archive.prune.reasons import Cause

        if self._lists:
            files, size = summary.counts["removable"], console.size(summary.bytes["removable"])
            kept = f"{summary.counts['stays']:,} must be kept"
            console.data(
                f"{console.count(files, 'file')} can be removed, which would free {size}; {kept}"
            )
            self._tell_the_commonest()
            console.summary("nothing was removed; to remove the files, add --delete or --move-to")
            return
        if unbacked := self._causes[Cause.NO_BACKUP]:  # a failing backup must be heard of in cron
            console.remark(
                f"{console.count(unbacked, 'file')} not removed, because --backup has "
                f"no intact copy of the output; update the backup. First case: "
                f"{self._examples[Cause.NO_BACKUP]}"
            )
        freed = summary.bytes["removed"] + summary.bytes["moved"]
        console.summary(f"{runs.counts(summary)}; {console.size(freed)} freed")
        self._tell_the_commonest()


@command(
    "prune",
    "radconv prune cfradial/",
    "radconv prune cfradial/ odim/2024 --delete --exact --backup /tape/cfradial",
)
@click.argument("dest", type=PATH)
@click.argument("sources", metavar="[SOURCE]...", nargs=-1, type=PATH)
@click.option("--delete", is_flag=True, help="Delete the sources that can be restored.")
@click.option(
    "--move-to",
    metavar="FOLDER",
    type=PATH,
    help="Move the sources that can be restored to this folder, instead of deleting them.",
)
@click.option(
    "--exact",
    is_flag=True,
    help="Select only sources that can be restored byte for byte. Without this option, "
    "it is enough that the same data and metadata can be restored.",
)
@click.option(
    "--backup",
    metavar="PLACE",
    type=PATH,
    help="Select a source only if its output also has an intact copy in PLACE, which is the "
    "folder or the URL of your backup of DEST.",
)
@runs.selection_options
@runs.duration_option(
    "--older-than",
    "Select only sources that were last modified at least this long ago, such as 30d.",
    "0",
)
@runs.duration_option(
    "--converted-before",
    "Select only sources that were converted at least this long ago. Give a duration, such as "
    "7d for seven days.",
    "0",
)
@runs.wait_option
@runs.run_options
@limit_option
@storage_option()
def prune(dest: str, **given: Any) -> None:
    """List or remove the original files that can be restored.

    DEST is a folder that `radconv migrate` wrote. The original files are called sources, and the
    converted files are called outputs. If you give SOURCE folders, only the sources in those
    folders are considered.

    Without --delete or --move-to, nothing is removed. prune only lists the sources that can be
    removed. For the remaining sources, it says why they must be kept.

    Just before it removes a source, prune reads the source and its output again, and proves that
    the source can be restored. Each removal is recorded in the deletion log in DEST/.radconv.
    """
    from radconv.archive import api

    removes = given["delete"] or given["move_to"] is not None
    run = _Pruning(lists=not removes and given["report"] != "-")
    given["on_event"] = run.tell
    runs.carry_out(
        "proving", dest, lambda advance: api.prune(dest, on_progress=advance, **given), run.close
    )

"""`radconv prune`."""

from typing import Any

import click

from radconv.archive.running.events import Event, Summary
from radconv.cli import console, runs
from radconv.cli.common import PATH, command, limit_option


def _list(event: Event) -> None:
    if event.outcome == "removable":
        restored = f"can be restored with the {runs.likeness(event)}"
        console.data(f"{event.source} can be removed ({console.size(event.size)}; {restored})")
    elif event.outcome == "stays":
        console.data(event.message)
    else:
        runs.tell(event)


def _total(summary: Summary) -> None:
    files, freed = console.count(summary.counts["removable"], "file"), summary.bytes["removable"]
    kept = f"{summary.counts['stays']:,} must be kept"
    console.data(f"{files} can be removed, which would free {console.size(freed)}; {kept}")
    console.summary("nothing was removed; to remove the files, add --delete or --move-to")


class _Removal:
    """Tells of a run that removes. A backup that has stopped working must be heard of in cron."""

    def __init__(self) -> None:
        self._unbacked, self._example = 0, ""

    def tell(self, event: Event) -> None:
        from radconv.archive.prune import NO_BACKUP

        runs.tell(event)
        if event.reason and event.reason.startswith(NO_BACKUP):
            self._unbacked += 1
            self._example = self._example or event.message

    def close(self, summary: Summary) -> None:
        if self._unbacked:
            files = console.count(self._unbacked, "file")
            console.remark(
                f"{files} not removed, because the --backup folder has no intact copy of the "
                f"output; update the backup. First case: {self._example}"
            )
        freed = summary.bytes["removed"] + summary.bytes["moved"]
        console.summary(f"{runs.counts(summary)}; {console.size(freed)} freed")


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
    metavar="FOLDER",
    type=PATH,
    help="Select a source only if its output also has an intact copy in FOLDER, which is your "
    "backup of DEST.",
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
    removal, lists = _Removal(), not removes and given["report"] != "-"
    given["on_event"] = _list if lists else removal.tell
    close = _total if lists else removal.close
    runs.carry_out(
        "proving", dest, lambda advance: api.prune(dest, on_progress=advance, **given), close
    )

"""`radconv prune`."""

from typing import Any

import click

from radconv.archive.running.events import Event, Summary
from radconv.cli import console, runs
from radconv.cli.common import PATH, command, limit_option


def _list(event: Event) -> None:
    if event.outcome == "removable":
        console.data(f"{event.source} can go ({console.size(event.size)}; {runs.likeness(event)})")
    elif event.outcome == "stays":
        console.data(event.message)
    else:
        runs.tell(event)


def _total(summary: Summary) -> None:
    files, freed = console.count(summary.counts["removable"], "file"), summary.bytes["removable"]
    console.data(
        f"{files} can go, which frees {console.size(freed)}; {summary.counts['stays']:,} must stay"
    )
    console.summary("nothing was removed; --delete or --move-to does that")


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
            console.remark(f"--backup kept {files} from going; the first: {self._example}")
        freed = summary.bytes["removed"] + summary.bytes["moved"]
        console.summary(f"{runs.counts(summary)}; {console.size(freed)} freed")


@command(
    "prune",
    "radconv prune cfradial/",
    "radconv prune cfradial/ odim/2024 --delete --exact --backup /tape/cfradial",
)
@click.argument("dest", type=PATH)
@click.argument("sources", metavar="[SOURCE]...", nargs=-1, type=PATH)
@click.option("--delete", is_flag=True, help="Delete each source that passes the proof again.")
@click.option("--move-to", metavar="FOLDER", type=PATH, help="Move them here instead.")
@click.option("--exact", is_flag=True, help="Only sources that come back byte for byte.")
@click.option(
    "--backup",
    metavar="FOLDER",
    type=PATH,
    help="Only sources whose outputs have a second copy in this copy of DEST.",
)
@runs.selection_options
@runs.duration_option("--older-than", "Only sources last changed this long ago, such as 30d.", "0")
@runs.duration_option(
    "--converted-before", "Only sources whose outputs were written this long ago, such as 7d.", "0"
)
@runs.wait_option
@runs.run_options
@limit_option
def prune(dest: str, **given: Any) -> None:
    """List, or remove, the sources that can be restored.

    Without --delete or --move-to, says which can go and why the others stay. Just before each
    removal, the source and its output are read from the disk, the proof is repeated, and a line
    goes in the deletion log. With SOURCE, only the sources in that folder are looked at.
    """
    from radconv.archive import api

    removes = given["delete"] or given["move_to"] is not None
    removal, lists = _Removal(), not removes and given["report"] != "-"
    given["on_event"] = _list if lists else removal.tell
    close = _total if lists else removal.close
    runs.carry_out(
        "proving", dest, lambda advance: api.prune(dest, on_progress=advance, **given), close
    )

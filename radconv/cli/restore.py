"""`radconv restore`."""

from typing import Any

import click

from radconv.archive.running.events import Event, Summary
from radconv.cli import console, runs
from radconv.cli.common import PATH, command, limit_option, storage_option


class _Restoration:
    """Tells of a run. A file that looks like an output and gives nothing back is not hushed up."""

    def __init__(self) -> None:
        self._passed_over, self._example = 0, ""

    def tell(self, event: Event) -> None:
        from radconv.archive.restore import NO_RECORD

        runs.tell(event)
        if event.outcome == "skipped" and event.reason == NO_RECORD:
            self._passed_over += 1
            self._example = self._example or event.message
        if event.outcome != "restored":
            return
        if console.verbosity() < console.VERBOSE:
            console.warnings(event.warnings)
        if event.message:
            console.summary(event.message)

    def close(self, summary: Summary) -> None:
        if self._passed_over:
            files = console.count(self._passed_over, "file")
            console.remark(f"nothing could be restored from {files}. First case: {self._example}")
        console.summary(runs.counts(summary))


@command(
    "restore",
    "radconv restore cfradial/ originals/",
    "radconv restore volume.nc .",
    "radconv restore cfradial/ june/ --site frave --since 2024-06-01 --until 2024-06-30",
)
@click.argument("dest", metavar="CONVERTED", type=PATH)
@click.argument("out", metavar="FOLDER", type=PATH)
@click.option(
    "--bundles",
    is_flag=True,
    help="Write each zip or tar file itself, byte for byte, in place of its members.",
)
@runs.selection_options
@runs.run_options
@limit_option
@storage_option()
def restore(dest: str, out: str, **given: Any) -> None:
    """Rebuild the original files from converted files.

    CONVERTED is an archive that `radconv migrate` wrote, the URL of an archive that has an index,
    or a single converted file. The original files are written into FOLDER, with their original
    relative paths, modification times and compression. Existing files in FOLDER are never replaced.

    A file that was converted with --exact or with `migrate --verify` is restored byte for byte.
    Other files from `migrate` are restored with the same data and metadata where that is possible,
    but their bytes may differ.
    """
    from radconv.archive import api

    run = _Restoration()
    runs.carry_out(
        "restoring",
        dest,
        lambda advance: api.restore(dest, out, on_event=run.tell, on_progress=advance, **given),
        run.close,
    )

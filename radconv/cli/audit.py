"""`radconv audit`."""

from typing import Any

import click

from radconv import parsing
from radconv.cli import runs
from radconv.cli.common import PATH, command, limit_option, parsed


@command("audit", "radconv audit cfradial/", "radconv audit cfradial/ --share 5% --deep --wait 1h")
@click.argument("dest", type=PATH)
@click.option(
    "--share",
    metavar="PERCENT",
    default="100%",
    callback=parsed(parsing.share),
    help="Check only this percentage of the output files, such as 5%. The files that were checked "
    "longest ago come first. All missing outputs are still reported.  [default: 100%]",
)
@click.option(
    "--deep",
    is_flag=True,
    help="Also test that each original file can be restored from its output. This is slower.",
)
@click.option(
    "--manifest",
    metavar="FILE",
    type=PATH,
    help="Write the checksum of each output to FILE. You can check them without radconv by "
    "running `sha256sum -c FILE` inside DEST.",
)
@click.option(
    "--accept",
    metavar="OUTPUT",
    multiple=True,
    help="Stop reporting a problem with this output. If the file exists, its present content is "
    "accepted. If it is missing, it is removed from the ledger. Can be repeated.",
)
@runs.wait_option
@runs.run_options
@limit_option
def audit(dest: str, **given: Any) -> None:
    """Check an archive for missing, damaged and unknown files.

    DEST is a folder that `radconv migrate` wrote. Each converted file (output) is compared with
    its checksum in the ledger, the database in DEST/.radconv. A file is unknown if the ledger does
    not list it. Each problem is printed, and the exit code is then 1.

    If the ledger is lost, audit rebuilds it from the outputs.
    """
    from radconv.archive import api

    runs.carry_out(
        "auditing",
        dest,
        lambda advance: api.audit(dest, on_event=runs.tell, on_progress=advance, **given),
    )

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
    metavar="5%",
    default="100%",
    callback=parsed(parsing.share),
    help="Read only this share: the part that was checked longest ago.",
)
@click.option("--deep", is_flag=True, help="Also make each source again, and check it.")
@click.option(
    "--manifest",
    metavar="FILE",
    type=PATH,
    help="Write the checksums, for `sha256sum -c` to read within DEST.",
)
@click.option(
    "--accept",
    metavar="OUTPUT",
    multiple=True,
    help="Take this file as it now is, or forget it if it is missing.",
)
@runs.wait_option
@runs.run_options
@limit_option
def audit(dest: str, **given: Any) -> None:
    """Find missing, damaged and unknown outputs.

    Names each and exits 1. If the ledger, the database in DEST/.radconv, is lost, builds it again
    from the outputs.
    """
    from radconv.archive import api

    runs.carry_out(
        "auditing",
        dest,
        lambda advance: api.audit(dest, on_event=runs.tell, on_progress=advance, **given),
    )

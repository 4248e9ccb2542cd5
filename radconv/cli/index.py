"""`radconv index`."""

from typing import Any

import click

from radconv.cli import runs
from radconv.cli.common import PATH, command, limit_option


@command("index", "radconv index cfradial/ && rclone sync cfradial/ remote:radar")
@click.argument("dest", type=PATH)
@runs.wait_option
@runs.run_options
@limit_option
def index(dest: str, **given: Any) -> None:
    """Prepare an archive to be read from a bucket or a web server.

    DEST is a folder that `radconv migrate` wrote. This command writes an index into the folder
    DEST/radconv-index, and changes no other file. When you run it again, it reads only the files
    that are new.

    Then copy DEST to the bucket or the web server with your own tool. list, extract and restore,
    and the Python functions for time series, take the URL of that copy.
    """
    from radconv.archive import api

    runs.carry_out(
        "indexing",
        dest,
        lambda advance: api.index(dest, on_event=runs.tell, on_progress=advance, **given),
    )

"""`radconv diff`."""

import dataclasses

import click

from radconv.cli import console
from radconv.cli.common import PATH, command, json_option, limit_option, storage_option
from radconv.limits import Limits


@command("diff", "radconv diff in.h5 out.nc")
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@json_option
@click.option(
    "--data-only",
    is_flag=True,
    help="Compare only the sweeps, the positions of their gates and the fields. Ignore "
    "the metadata.",
)
@limit_option
@storage_option()
def diff(a: str, b: str, as_json: bool, data_only: bool, limits: Limits) -> None:
    """Compare the data and metadata of two radar files.

    The files A and B may have different formats. Their physical values are compared, so it does
    not matter how the values are stored. Each difference is printed on one line. The exit code is
    0 if there is no difference, and 1 otherwise.
    """
    from radconv.pipeline import api

    found = api.diff(a, b, limits=limits)
    found = [d for d in found if not data_only or d.kind in ("sweeps", "geometry", "field")]
    if as_json:
        differences = list(map(dataclasses.asdict, found))
        console.json_line({"a": a, "b": b, "same": not found, "differences": differences})
    elif console.verbosity() > console.QUIET:
        for difference in found:
            console.data(difference)
        console.summary(console.count(len(found), "difference"))
    click.get_current_context().exit(int(bool(found)))

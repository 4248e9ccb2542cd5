"""`radconv formats`."""

from typing import TYPE_CHECKING

from radconv.cli import console
from radconv.cli.common import command
from radconv.warnings import collect

if TYPE_CHECKING:
    from radconv.formats import Format


def _support(found: "Format") -> str:
    does = "read, write" if found.writes else "read"
    return does if found.is_installed else f"{does} (first install radconv[{found.extra}])"


@command("formats", "radconv formats")
def formats() -> None:
    """List the formats that radconv can read and write.

    The list includes formats from installed plug-ins. To write a format, give its name to --to.
    """
    from radconv.formats import all_formats

    with collect() as warnings:
        rows = [
            (f.name, f.title, f.extension if f.writes else "", _support(f)) for f in all_formats()
        ]
    console.table([("name", "format", "extension", "support"), *rows], "<<<<")
    console.warnings(warnings)

"""`radconv formats`."""

from radconv.cli import console
from radconv.cli.common import command
from radconv.notes import collect


@command("formats", "radconv formats")
def formats() -> None:
    """List the formats, those of plug-ins too."""
    from radconv.formats import all_formats

    with collect() as notes:
        rows = [
            (f.name, f.title, f.extension, "read, write" if f.writes else "read")
            for f in all_formats()
        ]
    console.table([("name", "format", "extension", "support"), *rows], "<<<<")
    console.warnings(notes)

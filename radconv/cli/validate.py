"""`radconv validate`."""

import dataclasses

import click

from radconv.cli import console
from radconv.cli.common import PATH, command, json_option, limit_option, storage_option
from radconv.errors import RadconvError
from radconv.limits import Limits
from radconv.storage.files.urls import public


def _validate(file: str, as_json: bool, limits: Limits) -> bool:
    from radconv.pipeline import api

    findings, file = api.validate(file, limits=limits), public(file)
    errors = [finding for finding in findings if finding.severity == "error"]
    warnings = [finding for finding in findings if finding.severity == "warning"]
    if as_json:
        lists = {"errors": errors, "warnings": warnings}
        listed = {key: list(map(dataclasses.asdict, found)) for key, found in lists.items()}
        console.json_line({"file": file, "valid": not errors, **listed})
        return not errors
    for finding in errors + (warnings if console.verbosity() > console.QUIET else []):
        console.data(f"{file}: {finding}")
    counts = console.count(len(errors), "error"), console.count(len(warnings), "warning")
    console.summary(f"{file}: {'invalid' if errors else 'valid'}, {', '.join(counts)}")
    return not errors


@command("validate", "radconv validate out.nc")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@json_option
@limit_option
@storage_option()
def validate(files: tuple[str, ...], as_json: bool, limits: Limits) -> None:
    """Check that files follow the specification of their format.

    Each error and warning is printed with its place in the file and the section of the
    specification. The exit code is 1 if any file has an error. A file that has only warnings is
    valid.
    """
    all_valid = True
    for file in files:
        try:
            all_valid &= _validate(file, as_json, limits)
        except RadconvError as error:
            all_valid = False
            console.error(error)
            if as_json:
                unreadable = {
                    "severity": "error",
                    "place": "/",
                    "message": error.args[0],
                    "section": "",
                }
                console.json_line(
                    {"file": public(file), "valid": False, "errors": [unreadable], "warnings": []}
                )
    click.get_current_context().exit(int(not all_valid))

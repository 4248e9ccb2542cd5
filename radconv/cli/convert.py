"""`radconv convert`, and the six commands that are `convert` with both formats fixed."""

import time
from typing import Any

import click

from radconv.cli import console
from radconv.cli.common import PATH, Command, command, stack
from radconv.cli.conversion_options import (
    HEADINGS,
    ConvertingCommand,
    conversion_options,
    keywords,
    to_option,
)
from radconv.options import Options
from radconv.storage.files.urls import public
from radconv.warnings import collect

_TITLES = {"odim": "ODIM_H5", "cf1": "CfRadial1", "cf2": "CfRadial2", "rico": "NOAA/K RICO"}
_NAMED = {
    ("odim", "cf2"): "in.h5 out.nc",
    ("cf1", "cf2"): "cfrad.nc out.nc",
    ("rico", "cf2"): "*.vol.431.*.met.rc out.nc",
    ("cf2", "odim"): "in.nc out.h5 --set source=NOD:frave",
    ("cf2", "cf1"): "in.nc out.nc",
    ("cf2", "rico"): "in.nc sweeps/",
}
_MERGES = (
    "IN is the file to read, and OUT is the file to write. If you give several input files, they "
    "are merged into one volume. Use - for standard input or standard output."
)
_FOLDER = " A RICO file holds one sweep, so OUT is a folder if there are several sweeps."
_USELESS_FOR_SOURCE = {"odim": ("correct_velocity",)}  # it has no velocities of a platform
_USELESS_FOR_TARGET = {"rico": ("compression",)}  # netCDF-3 is never compressed

_arguments = stack(
    click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=PATH),
    click.argument("output", metavar="OUT", type=PATH),
    click.option(
        "--overwrite",
        is_flag=True,
        help="Replace OUT if it already exists. An input file is never replaced.",
    ),
    click.option(
        "--verify",
        is_flag=True,
        help="Check the output by reading it back. If the check fails, no file is written.",
    ),
)


def _run(inputs: tuple[str, ...], output: str, expected: str | None, options: Options) -> None:
    if inputs.count("-") > 1:
        raise click.UsageError("standard input can be read only once; give - for only one input")
    started = time.monotonic()
    from radconv import formats
    from radconv.pipeline.convert import run

    with collect() as warnings, console.progress("converting"):
        volume = run(inputs, output, options, expected)
    console.warnings(warnings)
    sweeps = console.count(len(volume.sweeps), "sweep")
    fields = console.count(len(volume.field_names), "field")
    verified, seconds = ", verified" if options.verify else "", time.monotonic() - started
    title = formats.for_output(options.to, output).title
    console.summary(f"{public(output)}: {title}, {sweeps}, {fields}{verified}, in {seconds:.2f} s")


@command(
    "convert",
    "radconv convert in.h5 out.nc",
    "gzip -c in.h5 | radconv convert --to cf1 - - > out.nc",
    help=f"Convert a radar file from any supported format to another.\n\n{_MERGES}\n\n"
    "The format of IN is detected from its content. `radconv formats` lists the formats.",
    headings={"Common options": "--to --overwrite --verify --exact", **HEADINGS},
    cls=ConvertingCommand,
)
@_arguments
@to_option("odim if OUT ends in .h5, .hdf or .hdf5; zarr if it ends in .zarr; otherwise cf2")
@conversion_options
def convert(inputs: tuple[str, ...], output: str, **options: Any) -> None:
    _run(inputs, output, None, Options(**keywords(options)))


def _named(source: str, target: str, arguments: str) -> Command:
    name = f"{source}2{target}"
    details = _MERGES + (_FOLDER if target == "rico" else "")

    @command(
        name,
        f"radconv {name} {arguments}",
        help=f"Convert {_TITLES[source]} to {_TITLES[target]}.\n\n{details}",
        headings={"Common options": "--overwrite --verify --exact", **HEADINGS},
        cls=ConvertingCommand,
    )
    @_arguments
    @conversion_options
    def named(inputs: tuple[str, ...], output: str, **options: Any) -> None:
        _run(inputs, output, source, Options(to=target, **keywords(options)))

    assert isinstance(named, ConvertingCommand)
    named.target = target
    named.useless = _USELESS_FOR_SOURCE.get(source, ()) + _USELESS_FOR_TARGET.get(target, ())
    return named


COMMANDS = (convert, *(_named(*pair, arguments) for pair, arguments in _NAMED.items()))

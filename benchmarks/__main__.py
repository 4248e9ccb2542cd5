"""python -m benchmarks [--only PART] [FOLDER]: prints its results as Markdown tables."""

import argparse
import compileall
import tempfile
from pathlib import Path

import radconv
from benchmarks import archive, attitude, bundles, conversion, pruning, published, series

PARTS = {
    "files": conversion.beside_peers,
    "sizes": conversion.sizes,
    "recipes": conversion.recipes,
    "phases": conversion.phases,
    "directions": conversion.directions,
    "batch": conversion.batch,
    "archive": archive.run,
    "keeping": archive.keeping,
    "series": series.run,
    "published": published.run,
    "compressed": pruning.compressed,
    "parts": pruning.parts,
    "bundles": bundles.run,
    "attitude": attitude.run,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", type=Path, help="files to use instead of synthetic ones")
parser.add_argument("--only", action="append", choices=PARTS)
arguments = parser.parse_args()
# pip compiles what it installs, but not a checkout, and PYTHONDONTWRITEBYTECODE keeps it so.
compileall.compile_dir(Path(radconv.__file__).parent, quiet=1)
with tempfile.TemporaryDirectory() as scratch:
    if arguments.folder:
        files = sorted(path for path in arguments.folder.iterdir() if path.is_file())
    else:
        files = conversion.synthetic_files(Path(scratch))
    for name in arguments.only or PARTS:
        with tempfile.TemporaryDirectory() as work:
            print(f"\n## {name}\n", flush=True)
            PARTS[name](files, Path(work))

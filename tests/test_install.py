"""The package works from a wheel, with nothing of the checkout in reach."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import radconv
from tests.helpers import ROOT


@pytest.mark.slow
def test_a_built_wheel_converts(odim):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT]
    subprocess.run(build, check=True, capture_output=True)
    install = ["install", "--no-deps", "--no-index", "--target", "site", *Path("dist").iterdir()]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    installed = os.environ | {"PYTHONPATH": "site"}
    where = subprocess.check_output(
        [sys.executable, "-c", "import radconv; print(radconv.__file__)"], env=installed, text=True
    )
    assert Path(where.strip()).resolve().is_relative_to(Path("site").resolve())
    assert Path("site/radconv/py.typed").exists()
    subprocess.run(["site/bin/radconv", "odim2cf2", odim, "out.nc"], check=True, env=installed)
    assert radconv.diff(odim, "out.nc") == []

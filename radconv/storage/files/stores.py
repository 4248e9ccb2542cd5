"""Recognise a Zarr store, a folder that counts as one file, without importing Zarr."""

import os

ROOT_FILE = "zarr.json"
ENDING = ".zarr"
VERSION_2 = "a Zarr 2 store, which radconv does not read; use xarray to write it again as Zarr 3"


def is_store(path: str) -> bool:
    return os.path.isfile(os.path.join(path, ROOT_FILE))


def is_version_2(path: str) -> bool:
    return os.path.isfile(os.path.join(path, ".zgroup")) and not is_store(path)

"""Recognise a Zarr store, a folder that counts as one file, without importing Zarr."""

import os

ROOT_FILE = "zarr.json"
ENDING = ".zarr"


def is_store(path: str) -> bool:
    return os.path.isfile(os.path.join(path, ROOT_FILE))

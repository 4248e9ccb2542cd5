"""Folders that count as one file: Zarr stores. Telling one needs no Zarr."""

import os

ROOT_FILE = "zarr.json"
ENDING = ".zarr"


def is_store(path: str) -> bool:
    return os.path.isfile(os.path.join(path, ROOT_FILE))

"""Read and write an HDF5 file's user block, and find bytes after its end."""

import io
import shutil
from urllib.parse import quote, unquote_to_bytes

from radconv.storage.files import atomic

MAGIC = b"\x89HDF\r\n\x1a\n"
_STARTS = (0, 512, 1024, 2048, 4096)
_BLOCK = 2**20


def start(head: bytes) -> int | None:
    """Where HDF5 starts in a file: after its user block, if it has one. None if it is not HDF5."""
    return next((offset for offset in _STARTS if head.startswith(MAGIC, offset)), None)


def end(head: bytes, at: int) -> int:
    """Where the HDF5 that starts `at` ends, by its superblock (HDF5 file format, section II.A)."""
    block = head[at:]
    width, first = {0: (block[13], 24), 1: (block[13], 28)}.get(block[8], (block[9], 12))
    base, _, last = (
        int.from_bytes(block[first + n * width : first + (n + 1) * width], "little")
        for n in range(3)
    )
    return at + last - base


def count_after(stream: io.FileIO, offset: int) -> int:
    """The bytes from `offset` on; but 0 if they are only zeros, as tapes and disks pad with."""
    stream.seek(offset)
    while block := stream.read(_BLOCK):
        if block.strip(b"\0"):
            return stream.seek(0, io.SEEK_END) - offset
    return 0


def heading(user_block: bytes) -> str | None:
    """The text of a user block, percent-encoded; None if it holds something other than text."""
    text = user_block.rstrip(b"\0")
    return None if b"\0" in text else quote(text, safe=" ")


def prepend(path: str, text: str) -> None:
    """Give an HDF5 file the user block of which `heading` made this text."""
    raw = unquote_to_bytes(text)[: _STARTS[-1]]
    size = next(size for size in _STARTS if size >= len(raw))
    with atomic.beside(path) as longer:
        with open(path, "rb") as old, open(longer, "wb") as new:
            if old.read(len(MAGIC)) != MAGIC:
                return
            new.write(raw.ljust(size, b"\0") + MAGIC)
            shutil.copyfileobj(old, new)
        shutil.move(longer, path)

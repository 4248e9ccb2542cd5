"""Write `--manifest`: the recorded checksums, as `sha256sum -c` reads them within DEST."""

import os
import sys
from collections.abc import Iterator

from radconv.archive.dest.folder import Dest
from radconv.archive.dest.ledger import OutputRow
from radconv.archive.paths import is_within, resolved
from radconv.archive.running import report
from radconv.errors import OutputError
from radconv.storage.files import atomic, checksums


def _line(checksum: str, name: str) -> bytes:
    escaped = name.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")
    mark = "" if escaped == name else "\\"
    return os.fsencode(f"{mark}{checksum}  {escaped}\n")


def _lines(dest: Dest) -> Iterator[bytes]:
    for output in dest.ledger.outputs("checksum IS NOT NULL"):
        path = dest.path(output.name)
        if os.path.isdir(path) and output.state == "sound":
            for file in checksums.files_of(path):
                yield _line(checksums.sha256(file), os.path.relpath(file, dest.root))
        else:
            yield _line(output.checksum or "", output.name)


def check(path: str) -> None:
    if not report.may_replace(path, b"\\0123456789abcdef"):
        raise OutputError(
            f"--manifest would replace {path}, which is not a manifest; choose another name"
        )


def write(dest: Dest, path: str) -> None:
    if path == "-":
        sys.stdout.buffer.writelines(_lines(dest))
        return
    with atomic.writing(path), atomic.beside(path) as staged:
        with open(staged, "wb") as file:
            file.writelines(_lines(dest))
        atomic.publish(staged, path, overwrite=True)
    if is_within(resolved(path), dest.root):
        dest.ledger.record_output(OutputRow.foreign(os.path.relpath(resolved(path), dest.root)))

"""Find the compressors that make the same bytes as the usual ones.

Every deflate library makes valid data, but each makes different bytes. zlib-ng is `zlib` on some
systems, and `gzip` is not GNU's on others. So each is first tested against known answers.
"""

import functools
import hashlib
import os
import queue
import shutil
import subprocess
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Protocol

from h5py import h5z

from radconv.errors import ConversionError
from radconv.storage.recipe import libz

Compress = Callable[[Iterable[bytes], int], Iterator[bytes]]
"""Takes the data in blocks, and a level. The result does not depend on the sizes of the blocks."""
ZLIB_VARIABLE = "RADCONV_ZLIB"
_ZLIB_ANSWERS = {
    1: "b99c414d1c8a943f",
    4: "0d37c94c11afa5d8",
    6: "ac03b47d96b15d72",
    9: "4b56860cb6163395",
}
"""By level: the start of the SHA-256 of what standard zlib makes of `_sample`."""
_GZIP_ANSWERS = {1: "a681a33cb1295d8f", 6: "fbfb49d26e5dc6df", 9: "4499327c6226d30a"}
"""The same for GNU gzip, with a sample that is long enough to tell it from zlib."""
_GZIP_NOISE = 30_000
_GZIP_HEADER, _GZIP_TRAILER, _ZLIB_HEADER, _ZLIB_TRAILER = 10, 8, 2, 4  # bytes
_WINDOW = 2**15  # bytes


class Incremental(Protocol):
    """One of the compressor objects of Python's `zlib`, `bz2` and `lzma`."""

    def compress(self, data: bytes, /) -> bytes: ...

    def flush(self) -> bytes: ...


class NoCompressorError(ConversionError):
    """The bytes of a source need a compressor that this machine does not have."""


def zlib_advice() -> str:
    """What to say where standard zlib is needed and there is none."""
    if named := os.environ.get(ZLIB_VARIABLE):
        return (
            f"standard zlib was not found: {ZLIB_VARIABLE} names {named}, which cannot be loaded "
            "or is another library, such as zlib-ng; give the full path of a standard libz.so.1"
        )
    return (
        "standard zlib was not found (zlib-ng makes different bytes); install it with "
        "`conda create -p ~/zlib -c conda-forge libzlib`, and set "
        f"{ZLIB_VARIABLE}=~/zlib/lib/libz.so.1"
    )


def feed(compressor: Incremental, blocks: Iterable[bytes]) -> Iterator[bytes]:
    yield from map(compressor.compress, blocks)
    yield compressor.flush()


def trimmed(blocks: Iterable[bytes], header: int, trailer: int) -> Iterator[bytes]:
    """Leave out the first and the last bytes of a stream."""
    held = b""
    for block in blocks:
        held, header = held + block[header:], max(0, header - len(block))
        end = max(0, len(held) - trailer)
        yield held[:end]
        held = held[end:]


def _sample(size: int = 3000) -> bytes:
    """Make test data with runs, repeats and noise, as in a sweep."""
    noise = hashlib.shake_128(b"radconv").digest(size)
    return b"".join(bytes([byte % 7]) * (1 + byte // 48) for byte in noise) + noise[:500] * 2


def _passes(compress: Compress, sample: bytes, answers: Mapping[int, str]) -> bool:
    return all(
        hashlib.sha256(b"".join(compress([sample], level))).hexdigest().startswith(answer)
        for level, answer in answers.items()
    )


def _by(start: Callable[[int], Incremental]) -> Compress:
    return lambda blocks, level: feed(start(level), blocks)


def _through(path: str) -> Compress:
    library = libz.load(path)
    library.deflateInit_  # noqa: B018 - an AttributeError if it is no zlib
    return _by(functools.partial(libz.Deflater, library))


def _zlibs() -> Iterator[Compress]:
    """Yield each zlib to try: the user's, Python's, the one linked with HDF5, and the system's."""
    if named := os.environ.get(ZLIB_VARIABLE):
        with suppress(OSError, AttributeError):
            yield _through(os.path.expanduser(named))
    yield _by(zlib.compressobj)
    from ctypes.util import find_library

    for path in filter(None, (h5z.__file__, find_library("z"))):
        with suppress(OSError, AttributeError):
            yield _through(path)


@functools.cache
def _stock_zlib() -> Compress | None:
    sample = _sample()
    return next((each for each in _zlibs() if _passes(each, sample, _ZLIB_ANSWERS)), None)


def has_stock_zlib() -> bool:
    return _stock_zlib() is not None


def by_zlib(blocks: Iterable[bytes], level: int) -> Iterator[bytes]:
    """Make a zlib stream, as standard zlib makes it."""
    if (compress := _stock_zlib()) is None:
        raise NoCompressorError(zlib_advice())
    return compress(blocks, level)


def deflate_by_zlib(blocks: Iterable[bytes], level: int) -> Iterator[bytes]:
    """Make bare deflate data, as standard zlib makes them."""
    return trimmed(by_zlib(blocks, level), _ZLIB_HEADER, _ZLIB_TRAILER)


def _in_windows(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Cut data into whole windows. After a read of an odd size, gzip may make other bytes."""
    rest = b""
    for block in blocks:
        data = rest + block
        end = len(data) - len(data) % _WINDOW
        yield data[:end]
        rest = data[end:]
    yield rest


def _piped(command: Iterable[str], blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Pass data through a program. A thread takes its output, so that it never has to wait."""
    environment = {name: value for name, value in os.environ.items() if name != "GZIP"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    made = queue.SimpleQueue[bytes]()

    def drain() -> None:
        while block := process.stdout.read(_WINDOW):
            made.put(block)

    def arrived() -> Iterator[bytes]:
        return (made.get() for _ in range(made.qsize()))

    with subprocess.Popen([*command], env=environment, **pipes) as process:  # type: ignore[call-overload]
        (thread := threading.Thread(target=drain)).start()
        try:
            for block in blocks:
                process.stdin.write(block)
                process.stdin.flush()
                yield from arrived()
        except BrokenPipeError:  # the exit code says more, and this is not our own output
            pass
        finally:
            with suppress(BrokenPipeError):
                process.stdin.close()
            thread.join()
    if process.returncode:
        raise OSError(f"gzip failed with exit code {process.returncode}")
    yield from arrived()


def _run_gzip(program: str, blocks: Iterable[bytes], level: int) -> Iterator[bytes]:
    made = _piped((program, "-n", "-c", f"-{level}"), _in_windows(blocks))
    return trimmed(made, _GZIP_HEADER, _GZIP_TRAILER)


@functools.cache
def _gnu_gzip() -> Compress | None:
    """The first `gzip` on the PATH that is GNU's. On macOS, that is seldom the first."""
    sample = _sample(_GZIP_NOISE)
    for program in filter(None, (shutil.which("gzip", path=f) for f in os.get_exec_path())):
        with suppress(OSError):
            if _passes(compress := functools.partial(_run_gzip, program), sample, _GZIP_ANSWERS):
                return compress
    return None


def deflate_by_gzip(blocks: Iterable[bytes], level: int) -> Iterator[bytes]:
    """Make bare deflate data, as GNU gzip makes them."""
    if (compress := _gnu_gzip()) is None:
        raise NoCompressorError("GNU gzip was not found on the PATH; install the package `gzip`")
    return compress(blocks, level)

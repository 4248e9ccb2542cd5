"""Find the compressors that make the same bytes as the usual ones.

Every deflate library makes valid data, but each makes different bytes. zlib-ng is `zlib` on some
systems, and `gzip` is not GNU's on others. So each is first tested against known answers.
"""

import ctypes
import functools
import hashlib
import os
import shutil
import subprocess
import tempfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from h5py import h5z

from radconv.errors import ConversionError

Compress = Callable[[bytes, int], bytes]
"""Takes the data and a level."""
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
_GZIP_HEADER, _GZIP_TRAILER = 10, 8  # bytes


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


def _sample(size: int = 3000) -> bytes:
    """Make test data with runs, repeats and noise, as in a sweep."""
    noise = hashlib.shake_128(b"radconv").digest(size)
    return b"".join(bytes([byte % 7]) * (1 + byte // 48) for byte in noise) + noise[:500] * 2


def _passes(compress: Compress, sample: bytes, answers: Mapping[int, str]) -> bool:
    return all(
        hashlib.sha256(compress(sample, level)).hexdigest().startswith(answer)
        for level, answer in answers.items()
    )


def _through(path: str) -> Compress:
    # Without DEEPBIND, its own calls could go to the zlib that Python has already loaded.
    library = ctypes.CDLL(path, ctypes.DEFAULT_MODE | getattr(os, "RTLD_DEEPBIND", 0))
    compress2, size = library.compress2, ctypes.c_ulong
    compress2.argtypes = ctypes.c_char_p, ctypes.POINTER(size), ctypes.c_char_p, size, ctypes.c_int

    def compress(data: bytes, level: int) -> bytes:
        length = size(len(data) + len(data) // 100 + 64)
        packed = ctypes.create_string_buffer(length.value)
        if compress2(packed, ctypes.byref(length), data, len(data), level):
            raise MemoryError
        return ctypes.string_at(packed, length.value)

    return compress


def _zlibs() -> Iterator[Compress]:
    """Yield each zlib to try: the user's, Python's, the one linked with HDF5, and the system's."""
    if named := os.environ.get(ZLIB_VARIABLE):
        with suppress(OSError, AttributeError):
            yield _through(os.path.expanduser(named))
    yield zlib.compress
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


def by_zlib(data: bytes, level: int) -> bytes:
    """A zlib stream, as standard zlib makes it."""
    if (compress := _stock_zlib()) is None:
        raise NoCompressorError(zlib_advice())
    return compress(data, level)


def _run_gzip(program: str, data: bytes, level: int) -> bytes:
    environment = {name: value for name, value in os.environ.items() if name != "GZIP"}
    with tempfile.TemporaryFile() as file:  # from a pipe, it would read in pieces of any size
        file.write(data)
        file.seek(0)
        command = program, "-n", "-c", f"-{level}"
        done = subprocess.run(command, stdin=file, capture_output=True, env=environment)
    if done.returncode:
        raise OSError(f"{program} failed with exit code {done.returncode}")
    return done.stdout[_GZIP_HEADER:-_GZIP_TRAILER]


@functools.cache
def _gnu_gzip() -> Compress | None:
    """The first `gzip` on the PATH that is GNU's. On macOS, that is seldom the first."""
    sample = _sample(_GZIP_NOISE)
    for program in filter(None, (shutil.which("gzip", path=f) for f in os.get_exec_path())):
        with suppress(OSError):
            if _passes(compress := functools.partial(_run_gzip, program), sample, _GZIP_ANSWERS):
                return compress
    return None


def by_gzip(data: bytes, level: int) -> bytes:
    """Bare deflate data, as GNU gzip makes them."""
    if (compress := _gnu_gzip()) is None:
        raise NoCompressorError("GNU gzip was not found on the PATH; install the package `gzip`")
    return compress(data, level)

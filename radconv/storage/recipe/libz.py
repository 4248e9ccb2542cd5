"""Call a zlib library that is not Python's own, through ctypes."""

import ctypes
import os

_FINISH, _STREAM_END, _BUF_ERROR = 4, 1, -5  # as in zlib.h
_BLOCK = 2**18


class _State(ctypes.Structure):
    """zlib's `z_stream`."""

    _fields_ = (
        ("next_in", ctypes.c_char_p), ("avail_in", ctypes.c_uint), ("total_in", ctypes.c_ulong),
        ("next_out", ctypes.c_void_p), ("avail_out", ctypes.c_uint), ("total_out", ctypes.c_ulong),
        ("pointers", ctypes.c_void_p * 5), ("data_type", ctypes.c_int),
        ("numbers", ctypes.c_ulong * 2),
    )  # fmt: skip


class Deflater:
    """Works like the result of `zlib.compressobj`."""

    def __init__(self, library: ctypes.CDLL, level: int) -> None:
        self._library, self._state = library, _State()
        if library.deflateInit_(ctypes.byref(self._state), level, b"1", ctypes.sizeof(_State)):
            raise MemoryError

    def __del__(self) -> None:
        self._library.deflateEnd(ctypes.byref(self._state))

    def _deflate(self, data: bytes, flush: int) -> bytes:
        state, buffer, parts = self._state, ctypes.create_string_buffer(_BLOCK), list[bytes]()
        state.next_in, state.avail_in, state.avail_out = bytes(data), len(data), 0
        while not state.avail_out:
            state.next_out, state.avail_out = ctypes.addressof(buffer), _BLOCK
            if self._library.deflate(ctypes.byref(state), flush) not in (
                0,
                _STREAM_END,
                _BUF_ERROR,
            ):
                raise MemoryError
            parts.append(ctypes.string_at(buffer, _BLOCK - state.avail_out))
        return b"".join(parts)

    def compress(self, data: bytes, /) -> bytes:
        return self._deflate(data, 0)

    def flush(self) -> bytes:
        return self._deflate(b"", _FINISH)


def load(path: str) -> ctypes.CDLL:
    """Load a library that has zlib's functions, or is linked with one that has."""
    # Without DEEPBIND, its own calls could go to the zlib that Python has already loaded.
    return ctypes.CDLL(path, ctypes.DEFAULT_MODE | getattr(os, "RTLD_DEEPBIND", 0))

"""Text as files store it: bytes in some encoding, or an array of characters."""

import math

import numpy as np

from radconv.model.standard import TEXT
from radconv.model.variable import Group, Variable


def decode_whole(raw: bytes) -> str:
    """Bytes as UTF-8, or else as Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def decode(raw: bytes) -> str:
    """Text as files hold it, ended by NUL or not."""
    return decode_whole(raw.partition(b"\0")[0])


def hides_text(raw: bytes) -> bool:
    """Whether `decode` would stop at a NUL that more than padding follows."""
    return b"\0" in raw.rstrip(b"\0 ")


def as_text(variable: Variable) -> Variable:
    """A character array as text, without its last dimension. Anything else stays as it is."""
    data = variable.data
    if data.dtype != "S1":
        return variable
    rows = data.reshape(math.prod(data.shape[:-1]), data.shape[-1] if data.ndim else 1)
    text = np.array([decode(row.tobytes()).rstrip() for row in rows], TEXT)
    return variable.with_data(text.reshape(data.shape[:-1]), variable.dims[:-1])


def text_of(variable: Variable | None) -> str:
    """The one text that a variable holds as stored, if that is what it holds."""
    return Group(variables={"": as_text(variable)}).text("") if variable else ""

"""Hash a file's arrays and attributes, however stored: see docs/stored-formats.md."""

import functools
import hashlib
import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

import numpy as np

from radconv.errors import InputError
from radconv.model import Array, Attrs, Group, Variable
from radconv.model.text import decode_whole
from radconv.storage.hdf5 import native

_LARGEST_EXACT = 2**53
_USER_BLOCK = "user_block"


@dataclass(frozen=True)
class Content:
    """The digest of a file's arrays and attributes, and their names."""

    digest: str
    outline: str = ""
    """The names. Empty for a file that is no tree, whose digest is that of its bytes."""
    items: dict[str, bytes] = field(default_factory=dict, compare=False)
    """The entries of the digest by path, while they are at hand."""
    leftovers: Sequence[str] = ()
    """The parts of the file that could not be taken into its tree."""

    def lacking_in(self, other: "Content") -> str | None:
        """In what way `other` falls short of this content; None if it is the same."""
        if self.leftovers:
            return self.leftovers[0]
        if self.digest == other.digest:
            return None
        differing = [path for path, value in self.items.items() if other.items.get(path) != value]
        if not differing:
            return "the restored content differs from the source (it has another digest)"
        fate = (
            "is changed by restoring"
            if differing[0] in other.items
            else "is missing after restoring"
        )
        more = f" (and {len(differing) - 1} more)" if differing[1:] else ""
        return f"{unquote(differing[0])} {fate}{more}"


@functools.lru_cache(maxsize=4096)
def _quoted(name: str) -> str:
    return quote(name, safe="", errors="surrogatepass")


def _texts(texts: Sequence[str]) -> bytes:
    encoded = (text.encode(errors="surrogatepass") for text in texts)
    return b"".join(b"%d:%b" % (len(text), text) for text in encoded)


def _sizes(shape: Sequence[int]) -> bytes:
    return ",".join(map(str, shape)).encode()


def _attribute(value: object) -> bytes:
    if isinstance(value, str):
        return b"text " + _texts([value])
    if isinstance(value, float) and not math.isnan(value):  # most are, so it pays to be quick
        return b"numbers  " + struct.pack("<d", value + 0.0)
    array = np.asarray(value)
    if array.dtype.kind in "UO":
        return b"text " + _texts([str(text) for text in array.flat])
    shape = _sizes(array.shape if array.size != 1 else ())
    numbers = array.astype("<f8")
    if array.dtype.kind in "iu" and (np.abs(numbers) >= _LARGEST_EXACT).any():
        return b"integers %b %b" % (shape, _sizes(array.ravel().tolist()))
    return b"numbers %b %b" % (shape, np.where(np.isnan(numbers), np.nan, numbers + 0.0).tobytes())


def _rows(characters: Array) -> Array:
    """A character array as text, without its padding."""
    shape = characters.shape or (1,)
    rows = characters.reshape(math.prod(shape[:-1]), shape[-1])
    texts = [decode_whole(row.tobytes().rstrip(b"\0 \t\r\n")) for row in rows]
    return np.array(texts, object).reshape(shape[:-1])


def _values(data: Array) -> bytes:
    if data.dtype.names:
        members = (_quoted(name).encode() + b"=" + _values(data[name]) for name in data.dtype.names)
        return b"(%b)" % b";".join(members)
    data = _rows(data) if data.dtype == "S1" else native(data)
    if data.dtype.kind in "UO":
        kind, hashed = "text", hashlib.sha256(_texts([str(text) for text in data.flat]))
    else:
        kind = data.dtype.str[1:]
        hashed = hashlib.sha256(np.ascontiguousarray(data, f"<{kind}").reshape(-1).data)
    return b"%b %b %b" % (kind.encode(), _sizes(data.shape), hashed.hexdigest().encode())


def _array(variable: Variable) -> bytes:
    dims = variable.dims[:-1] if variable.data.dtype == "S1" else variable.dims
    sizes = zip(dims, variable.data.shape, strict=False)
    named = (_quoted(dim) for dim, size in sizes if dim != f"length_{size}")
    return b"array %b %b" % (",".join(named).encode(), _values(variable.data))


class _Digester:
    """Walks a tree once, for both its items and its outline."""

    def __init__(self) -> None:
        self.items: dict[str, bytes] = {}
        self.lines: dict[str, int] = {}

    def _line(self, words: list[str]) -> int:
        return self.lines.setdefault(" ".join(words), len(self.lines))

    def _attrs(self, path: str, attrs: Attrs) -> list[str]:
        words = ["@" + _quoted(name) for name in attrs]
        for word, value in zip(words, attrs.values(), strict=True):
            self.items[path + word] = _attribute(value)
        return words

    def group(self, path: str, group: Group) -> int:
        """Add a group and all below it, and return the number of the line that outlines it."""
        self.items[path] = b"group"
        words = self._attrs(path, group.attrs)
        for name, variable in group.variables.items():
            word = _quoted(name)
            self.items[path + word] = _array(variable)
            words.append(f"{word}={self._line(self._attrs(path + word, variable.attrs))}")
        for name, child in group.groups.items():
            word = _quoted(name) + "/"
            words.append(f"{word}={self.group(path + word, child)}")
        return self._line(words)


def of_tree(root: Group, user_block: str = "", leftovers: Sequence[str] = ()) -> Content:
    digester = _Digester()
    digester.group("/", root)
    if isinstance(history := root.attrs.get("history"), str | list):
        lines = history if isinstance(history, str) else "\n".join(history)
        digester.items["/@history"] = _attribute(lines.strip("\n"))
    if user_block:
        digester.items[_USER_BLOCK] = _attribute(user_block)
    items = sorted(digester.items.items())
    joined = b"".join(b"%b %d %b\n" % (path.encode(), len(value), value) for path, value in items)
    outline = "\n".join(digester.lines) + "\n"
    return Content(hashlib.sha256(joined).hexdigest(), outline, digester.items, tuple(leftovers))


def trimmed(root: Group, outline: str) -> Group:
    """The tree with only what an outline names: without all that a writer has added."""

    def parse(line: str) -> list[tuple[str, str, int]]:
        words = (word.partition("=") for word in line.split())
        return [
            (word, unquote(word.strip("@/"), errors="surrogatepass"), int(n or 0))
            for word, _, n in words
        ]

    def attrs_of(attrs: Attrs, number: int) -> Attrs:
        return {n: attrs[n] for word, n, _ in lines[number] if word[0] == "@" and n in attrs}

    def trim(group: Group, number: int) -> Group:
        kept = Group(attrs_of(group.attrs, number))
        for word, name, line in lines[number]:
            if word.endswith("/"):
                kept.groups[name] = (
                    trim(group.groups[name], line) if name in group.groups else Group()
                )
            elif word[0] != "@" and (variable := group.variables.get(name)):
                kept.variables[name] = Variable(
                    variable.data, variable.dims, attrs_of(variable.attrs, line)
                )
        return kept

    try:
        lines = [parse(line) for line in outline.split("\n")[:-1]]
        return trim(root, len(lines) - 1)
    except (ValueError, IndexError) as error:
        raise InputError("the stored description of its source's structure is damaged") from error

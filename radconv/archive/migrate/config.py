"""Read `--config`: the options of `migrate` in TOML, with values by site and date."""

import codecs
import dataclasses
import difflib
import math
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import date
from typing import TypeVar

from radconv import formats, parsing
from radconv.archive.migrate.job import Rule
from radconv.archive.migrate.naming import templates
from radconv.archive.sources.filters import Span
from radconv.errors import InputError, RadconvError, blame
from radconv.limits import Limits
from radconv.operations.edits import assign
from radconv.options import Flag, FormatOption, Options, flags
from radconv.storage.files import urls

T = TypeVar("T")
Table = dict[str, object]
_SITE_KEYS = ("name", "since", "until", "set")


def _of_type(kind: type[T], what: str) -> Callable[[object], T]:
    def check(value: object) -> T:
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise ValueError(f"must be {what}, not {value!r}")
        return value

    return check


_flag, _whole = _of_type(bool, "true or false"), _of_type(int, "a whole number")
_table: Callable[[object], Table] = _of_type(dict, "a table")


def _text(value: object) -> str:
    """Convert a text or a number to text, as the command line would hand it over."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"must be a text or a number, not {value!r}")
    return str(value)


def _texts(value: object) -> tuple[str, ...]:
    return tuple(map(_text, value if isinstance(value, list) else [value]))


def _pairs(value: object) -> dict[str, str]:
    return {name: _text(item) for name, item in _table(value).items()}


def _duration(value: object) -> float:
    return parsing.duration(_text(value))


def _date(value: object) -> str | date:
    parsing.moment(given := value if isinstance(value, date) else _text(value))
    return given


def _count(value: object) -> int:
    if (count := _whole(value)) < 1:
        raise ValueError("must be 1 or more")
    return count


def _is_names(value: object) -> bool:
    """Whether a value has names (`site = "behel"` chooses a site), and not `[[site]]` tables.

    The tables set values.
    """
    items = value if isinstance(value, list) else [value]
    return bool(items) and all(isinstance(item, str) for item in items)


def _sites(value: object) -> tuple[str, ...]:
    if not all(names := _texts(value)):
        raise ValueError("must not be empty; leave the key out to choose all sites")
    return names


def _template(value: object) -> str:
    if fault := templates.template_fault(_text(value)):
        raise ValueError(fault)
    return _text(value)


def _require_known(key: str, known: Collection[str]) -> None:
    if key.replace("_", "-") not in known:
        close = difflib.get_close_matches(key, list(known), 1)
        raise ValueError("is an unknown key" + (f"; did you mean {close[0]}?" if close else ""))


def _parser(name: str, flag: Flag) -> Callable[[object], object]:
    """Make the parser for a field of `Options`, by the type of its default."""
    default = getattr(Options(), name)
    if isinstance(default, tuple):
        return lambda value: parsing.items(_texts(value), flag.parse)
    if flag.parse is not str:
        return lambda value: flag.parse(_text(value))
    by_type: dict[type, Callable[[object], object]] = {bool: _flag, int: _whole, dict: _pairs}
    return by_type.get(type(default), _text)


# fmt: off
_PARSERS: dict[str, Callable[[object], object]] = {
    **{name.replace("_", "-"): _parser(name, flag) for name, flag in flags().items()},
    **dict.fromkeys(("overwrite", "verify", "null", "merge", "retry-failed", "refresh", "existing",
                     "dry-run"), _flag),
    **dict.fromkeys(("scheduler", "files-from", "report"), _text),
    **dict.fromkeys(("include", "exclude"), _texts),
    **dict.fromkeys(("min-age", "window", "timeout", "wait"), _duration),
    **dict.fromkeys(("since", "until"), _date),
    "to": lambda value: formats.writable(_text(value)).name,
    "jobs": _count,
    "name": _template,
}
# fmt: on


def _declared(option: FormatOption, value: object) -> object:
    chosen = _flag(value) if option.type is bool else option.type(_text(value))
    if option.choices and chosen not in option.choices:
        raise ValueError(f"must be one of {', '.join(option.choices)}")
    return chosen


def _decode(raw: bytes) -> str:
    """TOML is UTF-8, but Windows adds a byte-order mark, or saves UTF-16."""
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return re.sub(r"\r\n?", "\n", raw.decode("utf-16" if is_wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file as UTF-8") from error


class _Reader:
    """Turns the parsed TOML into keywords, and names the line of any error."""

    def __init__(self, text: str) -> None:
        self._lines = text.split("\n")

    def _line_of(self, key: str, first: int = 0) -> int | None:
        pattern = re.compile(rf"""(^|[\[{{,.])\s*["']?{re.escape(key)}["']?\s*[=.\]]""")
        lines = enumerate(self._lines[first:], first + 1)
        return next((n for n, line in lines if pattern.search(line.partition("#")[0])), None)

    @contextmanager
    def _at(self, key: str, table: str = "", first: int = 0) -> Iterator[None]:
        """Name the line and the table of whatever is wrong with a key."""
        try:
            yield
        except (ValueError, TypeError, RadconvError) as error:
            if isinstance(error, InputError):
                raise
            line = self._line_of(key, first)
            place = ", ".join(filter(None, (f"line {line}" if line else "", table)))
            raise InputError(f"{place or 'at the top'}: {key}: {error}") from error

    def _values(self, given: object, table: str, first: int) -> dict[str, str]:
        values = {}
        for name, value in _table(given).items():
            with self._at(name, table, first):
                values[name] = _text(value)
                assign.check(name, values[name])
        return values

    def _limits(self, given: object) -> Limits:
        chosen = {}
        for name, value in _table(given).items():
            with self._at(name, "[limit]"):
                _require_known(name, [field.name for field in dataclasses.fields(Limits)])
                chosen[name] = parsing.amount(_text(value))
        return Limits(**chosen)

    def _rule(self, given: Table, number: int) -> Rule:
        starts = [n for n, line in enumerate(self._lines) if re.match(r"\s*\[\[\s*site", line)]
        table, first = f"[[site]] number {number + 1}", starts[number] if starts[number:] else 0
        ends = {"since": -math.inf, "until": math.inf}
        for key, value in given.items():
            with self._at(key, table, first):
                _require_known(key, _SITE_KEYS)
                if key in ends:
                    ends[key] = parsing.moment(
                        value if isinstance(value, date) else _text(value), key == "until"
                    )
        with self._at("site", table, first):
            sites = _texts(given.get("name", []))
            if not sites or not all(sites):
                raise ValueError('needs a name; use "*" for all sites')
            values = self._values(given.get("set", {}), table, first)
            if not values or ends["since"] >= ends["until"]:
                raise ValueError(
                    "needs at least one value in `set`, and `since` must be earlier than `until`"
                )
        return Rule(Span(() if "*" in sites else sites, **ends), values)

    def keywords(self, given: Table) -> Table:
        declared = {o.flag[2:]: o for each in formats.all_formats() for o in each.options}
        found: Table = {}
        own: Table = {}
        for key, value in given.items():
            name, word = key.replace("-", "_"), key.replace("_", "-")
            with self._at(key):
                _require_known(key, [*_PARSERS, *declared, "limit", "storage-option", "site"])
                if key == "site" and _is_names(value):
                    found["site"] = _sites(value)
                elif key == "site":
                    tables = value if isinstance(value, list) else [value]
                    found["rules"] = [self._rule(_table(t), n) for n, t in enumerate(tables)]
                elif key == "limit":
                    found["limits"] = self._limits(value)
                elif word == "storage-option":
                    found["storage_options"] = _table(value)
                elif key == "set":
                    found[name] = self._values(value, "[set]", (self._line_of("set") or 1) - 1)
                elif word in declared:
                    home = found if name in Options.__dataclass_fields__ else own
                    home[name] = _declared(declared[word], value)
                else:
                    found[name] = _PARSERS[word](value)
                if name in found and name in Options.__dataclass_fields__:
                    dataclasses.replace(Options(), **{name: found[name]})  # type: ignore[arg-type]
        return found | ({"format_options": own} if own else {})


def load(path: str) -> Table:
    """The keywords of `migrate` that a file gives. Its paths are taken from its own folder."""
    with blame(path):
        try:
            with open(path, "rb") as file:
                text = _decode(file.read())
            keywords = _Reader(text).keywords(tomllib.loads(text))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from error
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"is not valid TOML: {error}") from error
    for name in keywords.keys() & {"report", "files_from"}:
        urls.require_local(str(keywords[name]), f"{name.replace('_', '-')} in {path}", InputError)
        if keywords[name] != "-":
            keywords[name] = os.path.join(os.path.dirname(path), str(keywords[name]))
    return keywords

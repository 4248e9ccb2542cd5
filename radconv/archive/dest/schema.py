"""The ledger's tables, and the steps that bring an older ledger up to date."""

import json
import sqlite3

from radconv.codes import UNCLASSIFIED
from radconv.errors import OutputError

_FIRST = """
CREATE TABLE sources (
    key TEXT PRIMARY KEY, path TEXT NOT NULL, position INTEGER, label TEXT NOT NULL,
    size INTEGER NOT NULL, mtime_ns INTEGER NOT NULL,
    outcome TEXT NOT NULL, options TEXT NOT NULL, checksum TEXT, output TEXT, output_size INTEGER,
    volume TEXT, message TEXT, checks TEXT NOT NULL, warnings TEXT NOT NULL,
    recorded_at INTEGER NOT NULL
);
CREATE INDEX sources_by_output ON sources (output) WHERE output IS NOT NULL;
CREATE INDEX sources_by_volume ON sources (volume) WHERE volume IS NOT NULL;
CREATE TABLE members (
    bundle TEXT, position INTEGER, name TEXT NOT NULL, PRIMARY KEY (bundle, position)
) WITHOUT ROWID;
"""
_SECOND = f"""
ALTER TABLE sources ADD etag TEXT NOT NULL DEFAULT '';
ALTER TABLE sources ADD restorable INTEGER;
ALTER TABLE sources ADD reason TEXT;
ALTER TABLE sources ADD sites TEXT NOT NULL DEFAULT '';
ALTER TABLE sources ADD time REAL;
ALTER TABLE sources ADD was_unreadable INTEGER NOT NULL DEFAULT 0;
ALTER TABLE sources ADD is_pruned INTEGER NOT NULL DEFAULT 0;
ALTER TABLE sources ADD losses TEXT NOT NULL DEFAULT '';
UPDATE sources SET was_unreadable = 1 WHERE outcome = 'failed' AND message LIKE '%cannot be read:%';
UPDATE sources SET losses = '{UNCLASSIFIED}' WHERE warnings != '';
CREATE INDEX sources_tally ON sources (outcome, restorable, is_pruned, losses, position, size);
CREATE TABLE outputs (
    name TEXT PRIMARY KEY, size INTEGER NOT NULL, ctime_ns INTEGER, checksum TEXT,
    state TEXT NOT NULL, recipe TEXT NOT NULL, volume TEXT, release TEXT, sources TEXT NOT NULL,
    audited_at REAL NOT NULL
);
INSERT INTO outputs
    SELECT output, IFNULL(output_size, 0), NULL, NULL, 'sound', options, volume, NULL,
           holdings(key, checksum), 0
    FROM sources WHERE outcome = 'converted' GROUP BY output;
CREATE INDEX outputs_by_volume ON outputs (volume) WHERE volume IS NOT NULL;
CREATE INDEX outputs_tally ON outputs (state, size, audited_at);
CREATE INDEX sources_with_faults ON sources (outcome) WHERE message NOT NULL;
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, command TEXT NOT NULL, started REAL NOT NULL, ended REAL, counts TEXT
);
CREATE INDEX runs_by_command ON runs (command, id);
CREATE TABLE flags (name TEXT PRIMARY KEY) WITHOUT ROWID;
"""
_THIRD = """
ALTER TABLE outputs RENAME recipe TO options;
ALTER TABLE sources ADD proof TEXT;
ALTER TABLE sources ADD recipe_size INTEGER;
ALTER TABLE sources ADD is_output INTEGER NOT NULL DEFAULT 0;
ALTER TABLE sources ADD home INTEGER NOT NULL DEFAULT 1;
UPDATE sources SET proof = 'content' WHERE restorable;
CREATE INDEX sources_with_recipes ON sources (recipe_size) WHERE recipe_size NOT NULL;
CREATE TABLE homes (id INTEGER PRIMARY KEY, path TEXT UNIQUE);
"""
_FOURTH = """
ALTER TABLE sources ADD lacks_compressor INTEGER NOT NULL DEFAULT 0;
UPDATE sources SET lacks_compressor = 1
    WHERE key LIKE '%.gz' OR key LIKE '%.bz2' OR key LIKE '%.xz';
UPDATE sources SET was_unreadable = 1 WHERE outcome = 'failed' AND options LIKE '% merge=True%';
CREATE TABLE deletion_log (size INTEGER NOT NULL, checksum TEXT NOT NULL);
CREATE TABLE promises_kept (
    checksum TEXT, output_checksum TEXT, proof TEXT, PRIMARY KEY (checksum, output_checksum, proof)
) WITHOUT ROWID;
CREATE TABLE layouts (id INTEGER PRIMARY KEY, layout TEXT NOT NULL UNIQUE);
CREATE TABLE catalogue (
    name TEXT PRIMARY KEY, checksum TEXT, layout INTEGER, start REAL, end REAL, times BLOB
) WITHOUT ROWID;
CREATE TABLE surveyed (
    key TEXT PRIMARY KEY, stamp TEXT NOT NULL, station TEXT NOT NULL, start REAL NOT NULL,
    volume_id TEXT NOT NULL
) WITHOUT ROWID;
"""
NOMINAL_TIME = "(SELECT time FROM sources WHERE output = {})"
"""That of an output, in a ledger whose catalogue does not have it."""
_FIFTH = f"""
ALTER TABLE sources RENAME lacks_compressor TO exactness;
UPDATE sources SET exactness = 2 - exactness;
ALTER TABLE sources ADD fault TEXT;
UPDATE sources SET fault = fault_code(message) WHERE message NOT NULL;
ALTER TABLE catalogue ADD nominal_time REAL;
ALTER TABLE catalogue ADD phases BLOB;
CREATE TABLE retired_parts (name TEXT PRIMARY KEY, since REAL NOT NULL) WITHOUT ROWID;
UPDATE catalogue SET nominal_time = {NOMINAL_TIME.format("name")};
"""
_WORDS_OF_FAULTS = {
    "name-is-source": ("is a source, or lies among them", "is a source or is inside a SOURCE"),
    "name-is-taken": ("is already the output of",),
    "output-unreadable": ("may be the last copy of a scan",),
    "source-corrupted": ("has other bytes under the same size", "may be corrupted: its content"),
    "name-is-foreign": ("exists and was not written by migrate",),
    "part-is-missing": ("which is gone or left out", "which is now missing or excluded"),
}
"""How releases up to 0.3.0, and 0.4.0, worded each failure whose words have changed."""
_STEPS = (_FIRST, _SECOND, _THIRD, _FOURTH, _FIFTH)
VERSION = len(_STEPS)
FIRST_WITH_CATALOGUE = 4

_LARGE = b"\xff"  # no text begins with it
Value = str | int | float | bytes | None


def stored(value: Value) -> Value:
    """Convert a value to a form that SQLite can store.

    A name with undecodable bytes becomes a blob, which must read back as the same string. An
    integer past SQLite's 64 bits, such as the time of a file that is dated 2286, does too.
    """
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        return b"%b%d" % (_LARGE, value)
    if isinstance(value, str) and not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            return value.encode(errors="surrogatepass")
    return value


def loaded(value: Value) -> Value:
    if not isinstance(value, bytes):
        return value
    return int(value[1:]) if value.startswith(_LARGE) else value.decode(errors="surrogatepass")


class _Holdings:
    """An SQL aggregate: the checksums of some sources by their keys, as JSON."""

    def __init__(self) -> None:
        self._sources: dict[Value, Value] = {}

    def step(self, key: Value, checksum: Value) -> None:
        self._sources[loaded(key)] = checksum

    def finalize(self) -> str:
        return json.dumps(self._sources)


def _fault_code(message: Value) -> str | None:
    text = str(loaded(message))
    known = (code for code, words in _WORDS_OF_FAULTS.items() if any(w in text for w in words))
    return next(known, None)


def version_of(database: sqlite3.Connection) -> int:
    version = int(database.execute("PRAGMA user_version").fetchone()[0])
    if version > VERSION:
        raise OutputError(
            f"the ledger has version {version}, which needs a newer radconv; upgrade radconv"
        )
    return version


def upgrade(database: sqlite3.Connection) -> None:
    """Make the tables, or bring them up to date, in one transaction."""
    if steps := _STEPS[version_of(database) :]:
        database.create_aggregate("holdings", 2, _Holdings)  # type: ignore[arg-type]
        database.create_function("fault_code", 1, _fault_code)
        script = "".join(steps)
        database.executescript(f"BEGIN; {script} PRAGMA user_version = {VERSION}; COMMIT;")

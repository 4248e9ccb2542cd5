"""Open a DEST for a run, list its files, and move finished files into it."""

import errno
import itertools
import os
import pathlib
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass

from radconv.archive.dest import ledger as ledgers
from radconv.archive.dest import lock
from radconv.archive.dest.deletions import DeletionLog
from radconv.archive.dest.existing import ExistingOutput
from radconv.archive.dest.ledger import Ledger, OutputRow
from radconv.archive.paths import INDEX_FOLDER, STATE_FOLDER, SUPERSEDED, marked
from radconv.errors import InputError, OutputError, blame
from radconv.storage.files import atomic, checksums, stores, urls


def ledger_path(root: str) -> str:
    return os.path.join(root, STATE_FOLDER, "ledger.sqlite")


def lock_path(root: str) -> str:
    return os.path.join(root, STATE_FOLDER, "lock")


def superseded(name: str, checksum: str) -> str:
    """Where an output is kept once another has taken its name."""
    return f"{SUPERSEDED}/{marked(name.removeprefix(SUPERSEDED + '/'), checksum)}"


def require_ledger(dest: str) -> None:
    lock.require_posix()
    if not os.path.isfile(ledger_path(dest)):
        with blame(urls.public(dest)):
            raise InputError(
                "has no ledger (the database that `migrate` keeps in DEST); check the path, and "
                "that the disk is mounted. If the ledger was lost, `radconv audit` builds it "
                "again"
            )


def require_outputs(dest: str) -> None:
    """Refuse a DEST with no ledger and no outputs: an unmounted DEST must not look healthy."""
    lock.require_posix()
    if not os.path.isfile(ledger_path(dest)) and not (os.path.isdir(dest) and any(walk(dest))):
        with blame(urls.public(dest)):
            raise InputError(
                "has no ledger and no outputs; check the path, and that the disk is mounted"
            )


def _names(root: str, folder: str) -> Iterator[str]:
    with os.scandir(os.path.join(root, folder)) as entries:
        for entry in entries:
            name = f"{folder}/{entry.name}" if folder else entry.name
            if (
                entry.name == STATE_FOLDER
                or name == INDEX_FOLDER
                or atomic.is_temporary(entry.name)
            ):
                continue
            if not entry.is_dir() or _leads_back(entry, root) or stores.is_store(entry.path):
                yield name
            elif os.access(entry.path, os.R_OK | os.X_OK):
                yield from _names(root, name)
            else:
                yield name  # for whoever reads it to fail on


def _leads_back(entry: os.DirEntry[str], root: str) -> bool:
    """Whether a link makes a circle. Other links may lead to outputs, as when DEST spans disks."""
    if not entry.is_symlink():
        return False
    target, folder = os.path.realpath(entry.path), os.path.dirname(entry.path)
    while len(folder) >= len(root):
        if os.path.commonpath([target, os.path.realpath(folder)]) == target:
            return True
        folder, child = os.path.dirname(folder), folder
        if folder == child:
            break
    return os.path.commonpath([target, root]) == root


def walk(dest: str, folder: str = "") -> Iterator[str]:
    """Name each file in DEST or in one folder of it, except in `.radconv` and the index."""
    root = os.path.realpath(dest)
    try:
        os.stat(os.path.join(root, folder))
    except FileNotFoundError:  # not to be let in is another matter, and an error
        return
    yield from _names(root, folder)


def walk_all(dest: str) -> Iterator[str]:
    """The outputs, and then those that were superseded."""
    yield from walk(dest)
    yield from walk(dest, SUPERSEDED)


def _link_or_copy(path: str, target: str) -> None:
    try:
        os.link(path, target)
    except OSError:  # another file system, or one without hard links
        shutil.copyfile(path, target)
        atomic.sync(target)


def _duplicate(path: str, target: str) -> None:
    if os.path.isdir(path):
        shutil.copytree(path, target, copy_function=_link_or_copy)
    else:
        _link_or_copy(os.path.realpath(path), target)


def move(staged: str, path: str, replaces: bool) -> None:
    """Give a finished file or folder its name, on whichever file system that is."""
    atomic.make_folders(os.path.dirname(path))
    try:
        atomic.publish(staged, path, replaces)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        with atomic.beside(path) as nearer:
            _duplicate(staged, nearer)
            atomic.publish(nearer, path, replaces)


@dataclass(frozen=True)
class Dest:
    """An open DEST: its real path, its scratch folder and its ledger."""

    root: str
    scratch: str
    ledger: Ledger
    deletions: DeletionLog
    home: int = 0
    """The number of this place in the ledger. It is another once DEST is moved or copied."""

    def path(self, name: str) -> str:
        return os.path.join(self.root, name)

    def knows(self, name: str) -> bool:
        """Whether the ledger has a file of DEST: as an output, as a part of one, or as a source."""
        folders = itertools.accumulate(name.split("/"), lambda folder, part: f"{folder}/{part}")
        is_listed = any(self.ledger.output(folder) for folder in reversed(list(folders)))
        return is_listed or self.ledger.get(self.path(name)) is not None

    def is_as_written(self, output: OutputRow) -> bool:
        """Whether an output is unchanged: by its stamp, or by its checksum if it was touched."""
        path = self.path(output.name)
        try:
            if (stamp := checksums.stamp(path)) is None:
                return False
            if output.checksum is None:  # a ledger of version 1 gave a size, or a folder's count
                is_whole = stamp.size == output.size or os.path.isdir(path)
                return is_whole and output.state == "sound" and output.ctime_ns is None
            if stamp == (output.size, output.ctime_ns):
                return output.is_trusted
            if checksums.sha256(path) != output.checksum:
                return False
        except OSError:
            return False
        self.ledger.record_output(ExistingOutput(stamp, output.checksum).confirming(output))
        return True

    def replace(
        self, staged: str, name: str, recorded: OutputRow | None, exists: bool = True
    ) -> None:
        """Put a file under a name. Its new checksum is for the caller to record."""
        if recorded:  # should the run be killed, either file may then be under the name
            self.ledger.record_output(recorded._replace(checksum=None, ctime_ns=0))
            self.ledger.commit()
        move(staged, self.path(name), replaces=exists)

    def duplicate(self, name: str, new_name: str) -> None:
        """Give an output a second name, so that it outlives its replacement."""
        copy = atomic.fresh_name(self.scratch)
        _duplicate(self.path(name), copy)
        move(copy, self.path(new_name), replaces=False)


def _has_never_been_copied(root: str, ledger: Ledger) -> bool:
    """Whether DEST is still the original, for a ledger that does not say where it was.

    Copying gives each output a new `ctime`.
    """
    query = """SELECT name, ctime_ns, recorded_at FROM outputs
               JOIN sources ON output = name LIMIT 1000"""
    for name, ctime_ns, recorded_at in ledger.run(query):
        with suppress(OSError):
            if stamp := checksums.stamp(os.path.join(root, name)):
                is_older = ctime_ns is None and stamp.ctime_ns // 10**9 <= recorded_at
                if is_older or stamp.ctime_ns == ctime_ns:
                    return True
    return False


def _open(root: str, scratch: str, path: str, mode: ledgers.Mode, stack: ExitStack) -> Dest:
    opened = stack.enter_context(ledgers.opened(path, mode))
    home = 0 if mode == "read" else opened.home(root, lambda: _has_never_been_copied(root, opened))
    return Dest(root, scratch, opened, stack.enter_context(closing(DeletionLog(root))), home)


def around(path: str) -> Iterator[str]:
    """Each DEST that a path lies in, the nearest first."""
    for parent in pathlib.Path(path).parents:
        if os.path.isdir(parent / STATE_FOLDER):
            yield str(parent)


def is_read_only(dest: str) -> bool:
    """Whether a run could not take the lock, or not write the ledger."""
    places = os.path.join(dest, STATE_FOLDER), lock_path(dest), ledger_path(dest)
    existing = list(filter(os.path.exists, places)) or [dest]
    return not all(os.access(place, os.W_OK) for place in existing)


@contextmanager
def locked(dest: str, command: str, wait: float = 0) -> Iterator[Dest | None]:
    """Lock and open DEST for a block. Yield None if another run has it and `wait` is 0."""
    lock.require_posix()
    root = os.path.realpath(dest)
    state = os.path.join(root, STATE_FOLDER)
    with ExitStack() as stack:
        with atomic.writing(dest):
            os.makedirs(state, exist_ok=True)
            is_free = stack.enter_context(lock.exclusive(lock_path(root), command, wait))
        if not is_free and wait:
            with blame(dest):
                raise OutputError(
                    f"another radconv command is still using this folder after {wait:g} s; see "
                    "`radconv status`, or use a longer --wait"
                )
        if not is_free:
            yield None
            return
        scratch = os.path.join(state, "tmp")
        with atomic.writing(dest):
            atomic.remove(scratch)
            os.makedirs(scratch, exist_ok=True)
        stack.callback(atomic.remove, scratch)
        yield _open(root, scratch, ledger_path(root), "write", stack)


@contextmanager
def unlocked(dest: str, mode: ledgers.Mode, needs_ledger: bool = True) -> Iterator[Dest]:
    """Open DEST without a lock, for a run that changes nothing in it."""
    lock.require_posix()
    root = os.path.realpath(dest)
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="radconv-"))
        path = ledger_path(root)
        if not needs_ledger and not ledgers.is_usable(path):
            path = os.path.join(scratch, "no ledger")
        yield _open(root, scratch, path, mode, stack)

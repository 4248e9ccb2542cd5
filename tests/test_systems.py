"""Windows and macOS, imitated on the system that runs the tests."""

import errno
import fcntl
import os
import subprocess
import sys

import pytest

import radconv

AS_WINDOWS = """
import errno, fcntl, os, sys
def fsync(fd, real=os.fsync, flags=lambda fd, ask=fcntl.fcntl, n=fcntl.F_GETFL: ask(fd, n)):
    if flags(fd) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, os.strerror(errno.EBADF))
    real(fd)
def open_(path, *arguments, real=os.open, **keywords):
    if os.path.isdir(path):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    return real(path, *arguments, **keywords)
os.fsync, os.open, sys.modules["fcntl"] = fsync, open_, None
del os.sched_getaffinity, os.posix_fadvise, os.lockf
from radconv.cli import run
run()
"""
pytestmark = [
    pytest.mark.threads,
    pytest.mark.skipif(sys.platform != "linux", reason="the imitations are for Linux"),
]


def on_windows(*words):
    command = [sys.executable, "-c", AS_WINDOWS, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.slow
@pytest.mark.parametrize("words", [["out.nc", "--exact"], ["out.zarr"], ["out.h5"]])
def test_converting_works_on_windows(odim, words):
    result = on_windows("convert", odim, *words, "--verify")
    assert (result.returncode, result.stderr) == (0, "")
    assert radconv.diff(odim, words[0]) == []


@pytest.mark.parametrize(
    "words", ["migrate . out", "audit .", "prune .", "restore . ..", "status ."]
)
def test_the_archive_commands_say_that_they_need_posix(words):
    result = on_windows(*words.split())
    assert result.returncode == 1 and "need a POSIX system" in result.stderr
    assert os.listdir() == []


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_flushes_the_drives_cache(odim, monkeypatch, is_supported):
    calls = []

    def full_sync(descriptor, command):
        calls.append(command)
        if not is_supported:  # as on a network drive
            raise OSError(errno.ENOTSUP, "not supported")

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_sync)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    radconv.convert(odim, "out.nc")
    assert calls == ([51] if is_supported else [51, "fsync"]) * 2  # the file, and its folder

"""Run the examples of a page in order, and compare what they print with what the page shows.

A block of the language `output` shows what the `sh` or `python` block before it prints on a
terminal. In it, `...` stands for any text. Durations, sizes and the time of a run may differ.
"""

import contextlib
import io
import os
import pty
import re
import shutil
import subprocess
import sys
from pathlib import Path

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_OPTIONAL_PROGRAMS = ("RadxConvert", "gdalwarp", "jq")
_VARYING = re.compile(r"\b[\d.]+ (s|[kMGT]B)\b|\b\d{4}-\d\d-\d\d [\d:]+ UTC")


def blocks(page, language):
    return [text for kind, text in _BLOCK.findall(page.read_text()) if kind == language]


def _on_a_terminal(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "TERM": "dumb", "NO_COLOR": "1", "COLUMNS": "100"}
    screen, terminal = pty.openpty()
    command, seen = ["bash", "-eo", "pipefail", "-c", script], b""
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=env) as shell:
        os.close(terminal)
        with contextlib.suppress(OSError):  # the last writer has gone
            while piece := os.read(screen, 65536):
                seen += piece
    os.close(screen)
    text = re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", seen.decode()).replace("\r\n", "\n")
    assert shell.returncode == 0, f"{script}{text}"
    return re.sub(r".*\r", "", text).replace(f"{os.getcwd()}/", "/home/you/radconv/")


def _in_python(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


def _plain(text):
    lines = (line.rstrip() for line in _VARYING.sub("<varies>", text).splitlines())
    return "\n".join(filter(None, lines))


def matches(shown, printed):
    pattern = ".*".join(map(re.escape, _plain(shown).split("...")))
    return bool(re.fullmatch(pattern, _plain(printed), re.DOTALL))


def run(page):
    """Yields each output that the page shows, with the real one. An absent program is skipped."""
    names, printed = {}, None
    for kind, text in _BLOCK.findall(page.read_text()):
        if kind == "sh":
            needed = [name for name in _OPTIONAL_PROGRAMS if re.search(rf"\b{name} ", text)]
            printed = _on_a_terminal(text) if all(map(shutil.which, needed)) else None
        elif kind == "python":
            printed = _in_python(text, names)
        elif kind == "output" and printed is not None:
            yield text, printed

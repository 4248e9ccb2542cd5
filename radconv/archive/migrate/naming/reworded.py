"""Recognise a refusal that a release up to 0.3.0 recorded in other words.

A refusal that may pass is tried again in every run, and is `known bad` only while its message is
the one in the ledger. New words alone must not make an old failure look new.
"""

import re

from radconv.archive.sources.files import ROT

_OLD_AND_NEW = {
    "is a source, or lies among them, and sources are never written$": (
        "is a source or is inside a SOURCE folder, and radconv never writes there; "
        "choose another DEST or --name"
    ),
    "; use --name to tell them apart$": "; use --name to give each source its own output name",
    "cannot be read, and may be the last copy of a scan$": (
        "cannot be read, and is not replaced because it may be the last copy of a scan; "
        "check its permissions and its disk"
    ),
    "is (kept|not written), since (.*) has other bytes under the same size and time, .*": (
        rf"is \1, because \2 {ROT}"
    ),
    "; --overwrite replaces a file$": (
        "; move it away, or use --overwrite if it is a file that may be replaced"
    ),
    "holds data from (.*), which is gone or left out, and is (.*); bring back either, .*": (
        r"is \2. It was made with data from \1, which is now missing or excluded. Put that source "
        "or a good copy of the output back, or use --overwrite to rebuild the output without "
        "that source"
    ),
}


def in_present_words(recorded: str | None) -> str | None:
    for old, new in _OLD_AND_NEW.items():
        recorded = recorded and re.sub(old, new, recorded)
    return recorded

"""The code and the kind of every warning. A code keeps its name and its kind once released."""

from typing import Literal

Kind = Literal["guessed", "repaired", "lost"]

UNCLASSIFIED = "unclassified"

_GUESSED = {
    "sweep-mode": "The file gives no sweep mode, so it is read from the angles.",
    "fixed-angle": "The file gives no fixed angle, so it is taken from the rays.",
    "sweep-table": "The file has no sweep table, so all its rays are one sweep.",
    "ray-angles": "Some rays have no usable angle, and get a nominal or an interpolated one.",
    "ray-times": "Some times are missing or unusable, and are estimated.",
    "first-gate": "The range of the first gate is not given, and is taken as 0.",
    "calibration": "Rays name no calibration, so the only one that the file has is taken.",
    "position": "The position is missing, or is not on the usual scale.",
    "site-identifier": "The output needs a station identifier, and the input has none.",
    "data-policy": "The output needs a data policy, and the input has none.",
    "not-georeferenced": "Angles are left as they are, though they may be the platform's.",
    "navigation-gap": "What is derived from navigation data is missing where they are.",
    "disagreement": "A file says one thing in two ways that disagree; one of them counts.",
    "unchecked": "A source is restored from an output that has no digest to check it by.",
    "no-stock-zlib": "Without stock zlib, a source is proved or restored by content, not by bytes.",
    "no-compressor": "A restored file has the same bytes inside, but is compressed differently.",
    "deletion-log": "The deletion log is missing, or has lost lines.",
    "future-time": "A file is dated in the future, so `--min-age` cannot use its date.",
    "read-only": "DEST is read-only, so `audit` cannot record which outputs it has checked.",
    "moved-dest": "DEST was moved or copied, so `prune` spares what `migrate` has not seen since.",
    "incomplete": "The output lacks items that its version requires, since the input does.",
    "scan-pattern": "A sweep's rays contradict its mode or its fixed angle. The mode may change.",
    "incomplete-sweep": "A file lacks rays or sweeps by its own counts. The rest are kept.",
    "unknown-scale": "The scale of a vendor's data type is not known, so its codes have no unit.",
    "time-gap": "Sweeps are so far apart in time that they may not be one volume.",
    "several-volumes": "The merged files repeat one scan pattern, so they are several volumes.",
    "already-corrected": "A velocity may have been corrected for the platform's motion before.",
    "idle-option": "An option has no effect on this output.",
    "plug-in": "A format's plug-in does not load, so its files go unrecognised.",
}
_REPAIRED = {
    "unit": "A value is not physical in its declared unit, and is read in the one where it is.",
    "implausible": "A value cannot be true. It is carried, but not as the standard variable.",
    "word": "A text is none of the words allowed, and is read as the likeliest.",
    "gap": "A gap in a circle of rays is filled with nodata.",
    "renamed": "A field or a sweep cannot keep its name or its number.",
    "structure": "Part of a file fits no sweep or field as it is, and is carried or set apart.",
    "edit-followed": "A value was edited, and what depends on it is derived again.",
    "superseded": "An output is replaced, and the earlier one is kept or its loss recorded.",
}
_LOST = {
    "unreadable-item": "An array, an attribute or a link is of a kind that cannot be held.",
    "stray-data": "Sweeps, rays or points that the file's own tables leave out or list twice.",
    "damaged-record": "A vendor's file is cut off or damaged in part. The rest of it is kept.",
    "stray-bytes": "Bytes before or after a file's data are left out.",
    "not-restorable": "The proof fails: the source cannot be made again from the output.",
    "illegal-name": "A name or a type that the container does not allow is changed.",
    "undetect": "Undetect can no longer be told from nodata, or from an echo.",
    "resampled": "Gates or rays are moved, repeated or dropped to fit a grid.",
    "invalid": "Gates that a field itself calls invalid become nodata.",
    "overlap": "Rays that repeat an azimuth, or are in transition, are left out of a grid.",
    "rounded": "Values are rounded, or one value stands for several.",
    "unheld": "The output has no place for some metadata.",
    "empty-sweep": "A sweep has none of the fields chosen, and is left out.",
    "joined": "The halves of a split cut are joined. What both have is kept from one of them.",
    "left-out": "A file or a sweep is left out of a listing or a time series.",
    "duplicate-sweep": "A time series has the same sweep in several files, and uses one of them.",
    "merge-conflict": "Merged inputs disagree on a variable, and that of the first is kept.",
    UNCLASSIFIED: "A plug-in's warning that names no code and no kind.",
}

MEANINGS: dict[Kind, dict[str, str]] = {"guessed": _GUESSED, "repaired": _REPAIRED, "lost": _LOST}
KINDS: dict[str, Kind] = {code: kind for kind, codes in MEANINGS.items() for code in codes}


def is_code(word: str) -> bool:
    """Whether a warning may have this code. A plug-in's own have a dot: `npz.one-sweep`."""
    return word in KINDS or "." in word

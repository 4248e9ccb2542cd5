"""The code and the kind of every warning. A code keeps its name and its kind once released."""

from typing import Literal

Kind = Literal["guessed", "repaired", "lost"]

UNCLASSIFIED = "unclassified"

_GUESSED = {
    "sweep-mode": (
        "The file gives no sweep mode, so the mode is detected from the angles of the rays."
    ),
    "fixed-angle": "The file gives no fixed angle, so it is taken from the rays.",
    "sweep-table": "The file has no sweep table, so all its rays are read as one sweep.",
    "ray-angles": "Some rays have no usable angle, and get a nominal or an interpolated one.",
    "ray-times": "Some times are missing or unusable, and are estimated.",
    "first-gate": "The range of the first gate is not given, and is taken as 0.",
    "calibration": (
        "The rays do not say which calibration applies, so the file's only calibration is used."
    ),
    "position": "The radar's position is missing, or is not stored on the usual scale.",
    "site-identifier": "The output needs a station identifier, and the input has none.",
    "data-policy": "The output needs a data policy, and the input has none.",
    "not-georeferenced": (
        "The angles are left unchanged, but they may be relative to the platform and not to the "
        "earth."
    ),
    "navigation-gap": (
        "Some rays have no navigation data, so the values computed from it are missing for those "
        "rays."
    ),
    "disagreement": (
        "A file gives the same information in two places, and they disagree. Only one of the two "
        "values is used."
    ),
    "unchecked": (
        "A restored source could not be checked, because its output has no digest (a checksum of "
        "the source's content)."
    ),
    "no-stock-zlib": (
        "Standard zlib is not installed, so radconv can check or restore the content of a source, "
        "but not its exact bytes."
    ),
    "only-members": "The members of a zip or tar file were restored, but not that file itself.",
    "no-compressor": (
        "A restored file is the same as the original when uncompressed, but is compressed "
        "differently."
    ),
    "deletion-log": (
        "The deletion log, which records what `prune` removed, is missing or has lost lines."
    ),
    "future-time": "A file is dated in the future, so `--min-age` cannot use its date.",
    "read-only": "DEST is read-only, so `audit` cannot record which outputs it has checked.",
    "moved-dest": (
        "DEST was moved or copied. `prune` keeps each source until `migrate` has seen it again "
        "with the new DEST."
    ),
    "incomplete": (
        "The output lacks items that its format version requires, because the input does not have "
        "them."
    ),
    "scan-pattern": (
        "The rays of a sweep do not fit its sweep mode or its fixed angle. radconv may change the "
        "mode."
    ),
    "incomplete-sweep": (
        "A file has fewer rays or sweeps than it says it has. The rays and sweeps that are "
        "present are kept."
    ),
    "unknown-scale": (
        "The scale of a vendor's data type is not known, so its stored integers are kept and have "
        "no unit."
    ),
    "time-gap": "Sweeps are so far apart in time that they may not be one volume.",
    "several-volumes": (
        "The merged files repeat one scan pattern, so they seem to be several volumes and not one."
    ),
    "already-corrected": (
        "A velocity field may already be corrected for the platform's motion, so it may now be "
        "corrected twice."
    ),
    "not-covered": "No gate of any radar covers a place, so the place has no values.",
    "idle-option": "An option has no effect on this output.",
    "plug-in": (
        "The plug-in for a format could not be loaded, so files of that format are not recognised."
    ),
}
_REPAIRED = {
    "unit": (
        "A value is physically impossible in its declared unit, so it is read in a unit in which "
        "it is possible."
    ),
    "implausible": (
        "A value is physically impossible. It is kept with the original metadata, but is not "
        "written as the standard variable."
    ),
    "word": (
        "A text value is not one of the allowed words, so it is read as the most likely allowed "
        "word."
    ),
    "gap": "A gap in a circle of rays is filled with nodata.",
    "renamed": (
        "A field, a sweep or a restored file cannot keep its name or its number, and gets a new "
        "one."
    ),
    "structure": (
        "Part of a file does not fit into a sweep or a field. It is kept with the original "
        "metadata, or stored separately."
    ),
    "edit-followed": "A value was edited, so the values that depend on it are computed again.",
    "duplicate-output": (
        "A source is converted again under another name, and its earlier output is left in DEST."
    ),
    "superseded": (
        "An output is replaced. The earlier output is kept under another name, or is recorded as "
        "missing if it was already gone."
    ),
}
_LOST = {
    "unreadable-item": (
        "An array, an attribute or a link is of a kind that radconv cannot store, and is left out."
    ),
    "stray-data": (
        "Some sweeps, rays or points are not listed in the file's own tables, or are listed "
        "twice. They may be left out."
    ),
    "damaged-record": (
        "Part of a file in a vendor's format is cut off or damaged. The rest of the file is kept."
    ),
    "stray-bytes": "Bytes before or after a file's data are left out.",
    "not-restorable": "A check found that the source cannot be restored from the output.",
    "illegal-name": (
        "A name or a data type is changed, because the output's file type (such as netCDF) does "
        "not allow it."
    ),
    "undetect": (
        "Undetect gates (measured, but with no echo) can no longer be distinguished from nodata "
        "gates, or from echoes."
    ),
    "resampled": "Gates or rays are moved, repeated or dropped to fit a grid.",
    "invalid": "Gates whose values are outside the field's own valid range are written as nodata.",
    "overlap": (
        "Rays that repeat an azimuth, or were measured while the antenna moved between sweeps, "
        "are left out of a grid."
    ),
    "rounded": "Values are rounded, or several different values are replaced by one value.",
    "unheld": "The output has no place for some metadata.",
    "empty-sweep": "A sweep has none of the chosen fields, and is left out.",
    "joined": (
        "The two halves of a split cut are joined into one sweep. Data that are in both halves "
        "are kept from only one half."
    ),
    "left-out": "A file or a sweep is left out of a listing or a time series.",
    "duplicate-sweep": (
        "Several files of a time series contain the same sweep. Only one of these sweeps is used."
    ),
    "merge-conflict": "Merged inputs disagree on a variable. The value of the first input is kept.",
    UNCLASSIFIED: "A plug-in gave a warning without a code or a kind.",
}

MEANINGS: dict[Kind, dict[str, str]] = {"guessed": _GUESSED, "repaired": _REPAIRED, "lost": _LOST}
KINDS: dict[str, Kind] = {code: kind for kind, codes in MEANINGS.items() for code in codes}


def is_code(word: str) -> bool:
    """Whether a warning may have this code. A plug-in's own have a dot: `npz.one-sweep`."""
    return word in KINDS or "." in word

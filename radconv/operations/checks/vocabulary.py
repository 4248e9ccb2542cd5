"""Hold text variables, such as `sweep_mode`, to CfRadial's controlled vocabulary."""

import re
from collections import Counter
from contextlib import nullcontext

import numpy as np

from radconv.model import Group, Sweep, Variable, Volume, standard
from radconv.model.angles import is_circle
from radconv.model.standard import ROOT, TEXT, Standard
from radconv.operations.checks.scan_pattern import mode_from_angles
from radconv.warnings import in_sweep, warn

REPAIRED_FROM, REPAIRED_TO = "radconv_repaired_from", "radconv_repaired_to"

_SYNONYMS = {
    **dict.fromkeys(("ppi", "sur", "surveillance"), "azimuth_surveillance"),
    **dict.fromkeys(("vpt", "vertical", "ver"), "vertical_pointing"),
    "simultaneous": "hv_sim",
    "alternating": "hv_alt",
    "dbs": "doppler_beam_swinging",
    "sunscan_rhi": "sunscan",
}
_UNSET = "not_set"


def repair(variable: Variable, value: str) -> None:
    """Give a text variable another value, and note the one that it had for the way back."""
    variable.attrs |= {REPAIRED_FROM: variable.data.item(), REPAIRED_TO: value}
    variable.data = np.array(value, TEXT)


def _best_guess(row: Standard, group: Group, word: str, whole: Counter[str]) -> str:
    """Guess the allowed word that was meant.

    Misaligned character arrays leave fragments of a word that other sweeps hold whole.
    """
    for other, _ in whole.most_common():
        if other.startswith(word) or other.endswith(word):
            return other
    for part in re.split("[ _]", word):
        if part in row.choices:
            return part
    if row.name == "platform_type" and group.attrs.get("platform_is_mobile") == "true":
        return "vehicle"
    if row.default is None and isinstance(group, Sweep):
        return mode_from_angles(group)
    return str(row.default)


def _repair_row(row: Standard, groups: list[Group]) -> None:
    found = [(group, group.text(row.name)) for group in groups if row.name in group.variables]
    whole = Counter(value for _, value in found if row.allows(value))
    for index, (group, value) in enumerate(found):
        if row.allows(value):
            continue
        word = value.strip().lower()
        meant = str(row.default) if word == _UNSET else _SYNONYMS.get(word, word)
        if word == "ppi" and isinstance(group, Sweep) and not is_circle(group.azimuth):
            meant = "sector"  # it says only that the elevation is fixed
        if meant not in row.choices:
            meant = _best_guess(row, group, word, whole)
            with nullcontext() if row.level == ROOT else in_sweep(index):
                warn(
                    f"{row.name} has a value that CfRadial does not allow; it was read as {meant}",
                    "word",
                )
        repair(group.variables[row.name], meant)


def repair_all(volume: Volume) -> None:
    """Bring `sweep_mode`, `platform_type` and their like to the words that CfRadial allows."""
    for row in standard.STANDARDS:
        if row.choices:
            if row.level == ROOT and str(volume.attrs.get(row.name)) in row.choices:
                volume.variables.setdefault(row.name, row.make(volume.attrs[row.name]))
            _repair_row(row, [volume] if row.level == ROOT else list(volume.sweeps))

"""ODIM's legends as CF's flag_values and flag_meanings."""

import re

import numpy as np

from radconv.model import Attrs, Group, Variable
from radconv.model.carried import words
from radconv.model.variable import DType, code, number
from radconv.storage.hdf5 import native

_LEGEND = np.dtype([("key", "S64"), ("value", "S32")])


def _pairs(group: Group) -> list[tuple[object, object]]:
    """Values and labels: the compound dataset of the spec, else what Rack or the BoM write."""
    legend, what, how = group.variables.get("legend"), group.peek("what"), group.peek("how")
    if legend is not None and len(members := legend.data.dtype.names or ()) == 2:
        first, second = (native(legend.data[member]).ravel().tolist() for member in members)
        is_label_first = all(number(value) is not None for value in second)
        return list(zip(*((second, first) if is_label_first else (first, second)), strict=True))
    if isinstance(text := what.attrs.get("legend", how.attrs.get("legend")), str):
        items = (item.partition(":") for item in text.split(","))
        return [(a, b) if number(a) is not None else (b, a) for a, _, b in items]
    if "key_values" in how.attrs and "key_labels" in how.attrs:
        labels = str(how.attrs["key_labels"]).split(",")
        return list(zip(np.ravel(how.attrs["key_values"]), labels, strict=False))
    return []


def read(group: Group, dtype: DType) -> Attrs:
    flags = [(code(value, dtype), str(label).strip()) for value, label in _pairs(group)]
    flags = [(value, label) for value, label in flags if value is not None]
    if not flags:
        return {}
    values = np.array([value for value, _ in flags], dtype)
    return {
        "flag_values": values if values.size > 1 else values[0],
        "flag_meanings": " ".join(re.sub(r"\s+", "_", label) or "unnamed" for _, label in flags),
        "is_discrete": "true",
    }


def write(group: Group, attrs: Attrs, dtype: DType) -> None:
    """Give the group a legend, unless the one that it has says the same."""
    values, labels = np.ravel(attrs.get("flag_values", [])), words(attrs.get("flag_meanings"))
    if values.dtype.kind not in "iuf" or not values.size or values.size != len(labels):
        return
    known = read(group, dtype)
    agrees = np.array_equal(values, np.ravel(known.get("flag_values", [])))
    if not agrees or labels != words(known.get("flag_meanings")):
        rows = [(k.encode()[:63], str(v)) for k, v in zip(labels, values, strict=True)]
        group.variables["legend"] = Variable(np.array(rows, _LEGEND))

"""CfRadial 1.4's one list of spectra as CfRadial2's spectrum groups, and back."""

import numpy as np

from radconv.errors import ConversionError, InputError
from radconv.model import Array, Field, Group, Sweep, Variable, Volume, carried
from radconv.operations.fitting import packing

INDEX = "spectrum_index"
_ROW, _INDEX_NAME = carried.OWN + "source_row", carried.OWN + "index_name"


def index_names(root: Group) -> dict[str, str]:
    """For each spectrum variable, the field that indexes it."""
    named = {n: str(v.attrs.get("index_var_name")) for n, v in root.variables.items()}
    return {
        name: index
        for name, index in named.items()
        if root.variables[name].data.ndim == 2 and index in root.variables
    }


def split(sweeps: list[Sweep], index_name: str, spectra: dict[str, Variable]) -> None:
    """Give each sweep the spectra that it points at. The last also takes those that none does."""
    count = min(len(variable.data) for variable in spectra.values())
    unused = np.ones(count, bool)
    for sweep in sweeps:
        index = sweep.fields.pop(index_name)
        stored = ~index.is_nodata() & (index.data >= 0)
        rows = np.unique(index.data[stored]).astype("i8")
        if rows.size and rows[-1] >= count:
            raise InputError(
                f"{index_name} points at spectrum {rows[-1]}, but the file has only {count} spectra"
            )
        unused[rows] = False
        if sweep is sweeps[-1]:
            rows = np.union1d(rows, np.flatnonzero(unused))
        local = np.where(stored, np.searchsorted(rows, index.data), -1).astype("i4")
        group = sweep.child(f"spectra_{index_name}")
        group.attrs[_INDEX_NAME] = index_name
        if index.nodata is not None:
            group.attrs[carried.OWN + "fill"] = index.nodata
        attrs = {k: v for k, v in index.attrs.items() if k != "missing_value"}
        group.variables[INDEX] = Variable(local, index.dims, attrs | {"_FillValue": np.int32(-1)})
        group.variables[_ROW] = Variable(rows.astype("i4"), ("index",))
        for name, variable in spectra.items():
            group.variables[name] = variable.with_data(variable.data[rows], ("index", "sample"))


def _rows(groups: list[Group]) -> list[Array]:
    """Where each group's spectra go in the one list: where they were, if none is gone."""
    counts = [
        max((len(v.data) for v in g.variables.values() if v.dims[:1] == ("index",)), default=0)
        for g in groups
    ]
    if all(_ROW in group.variables for group in groups):
        former = [group.variables[_ROW].data.astype("i8") for group in groups]
        every = np.unique(np.concatenate(former))
        if np.array_equal(every, np.arange(every.size)) and counts == list(map(len, former)):
            return former
    return np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])


def join(volume: Volume) -> dict[str, Variable]:
    """Take the spectrum groups out of the sweeps, leaving an index field. Returns the spectra."""
    joined: dict[str, Variable] = {}
    names = {n: None for s in volume.sweeps for n, g in s.groups.items() if INDEX in g.variables}
    for number, group_name in enumerate(names):
        sweeps = [sweep for sweep in volume.sweeps if group_name in sweep.groups]
        groups = [sweep.groups.pop(group_name) for sweep in sweeps]
        index_name = str(groups[0].attrs.get(_INDEX_NAME, f"{group_name}_index"))
        fill = np.int32(groups[0].attrs.get(carried.OWN + "fill", -1))
        places = _rows(groups)
        total = max(int(rows.max(initial=-1)) for rows in places) + 1
        suffix = f"_{number}" if number else ""
        for sweep, group, rows in zip(sweeps, groups, places, strict=True):
            local = group.variables.pop(INDEX)
            known = ~local.is_nodata() & (local.data >= 0) & (local.data < rows.size)
            index = np.append(rows, fill)[np.where(known, local.data, -1).astype("i8")].astype("i4")
            sweep.fields[index_name] = Field(index, attrs=local.attrs | {"_FillValue": fill})
            for name, spectrum in group.variables.items():
                if spectrum.data.ndim == 2:
                    if name not in joined:
                        joined[name] = _empty_like(spectrum, total, index_name, suffix)
                    _insert(name, joined[name], spectrum, rows)
    return joined


def _empty_like(spectrum: Variable, count: int, index_name: str, suffix: str) -> Variable:
    blank = np.full((count, spectrum.data.shape[1]), spectrum.nodata or 0, spectrum.data.dtype)
    attrs = {"is_spectrum": "true"} | spectrum.attrs | {"index_var_name": index_name}
    return Variable(blank, (f"n_spectra{suffix}", f"spectrum_n_samples{suffix}"), attrs)


def _insert(name: str, joined: Variable, part: Variable, rows: Array) -> None:
    ours, theirs = ((packing.signature(v), v.data.shape[1]) for v in (joined, part))
    if ours != theirs:
        raise ConversionError(
            f"CfRadial1 cannot hold {name}: its number of samples or its scale differs "
            "between the sweeps; write CfRadial2 instead"
        )
    joined.data[rows] = part.data

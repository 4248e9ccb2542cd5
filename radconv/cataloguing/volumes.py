"""Decide which files of one radar hold one volume. A radar may write each sweep or field apart."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from radconv.cataloguing.layout import CataloguedFile, VolumeLayout
from radconv.selection import angles

_LONGEST_PAUSE = 120  # seconds between the files of a volume that have different nominal times
_LONGEST_VOLUME = 900  # seconds of pause between files that have the same nominal time
_SAME_TIME, _SIMILAR_PAUSES = 0.002, 10  # seconds
Content = dict[tuple[str, float], set[str]]
"""The names of the fields, by the mode and the angle of the sweep."""


@dataclass
class _Part:
    """Files that are known to be of one volume."""

    files: list[CataloguedFile]
    start: float
    end: float
    content: Content

    def take(self, other: "_Part") -> None:
        self.files += other.files
        self.end = max(self.end, other.end)
        if other.content is not self.content:
            both = {key: self.content.get(key, set()) | own for key, own in other.content.items()}
            self.content = self.content | both

    def repeats(self, other: "_Part") -> bool:
        """Whether the two have the same field at the same angle."""
        return any(
            mode == own_mode and angles.is_same_kind(angle, own_angle) and names & own_names
            for (mode, angle), names in other.content.items()
            for (own_mode, own_angle), own_names in self.content.items()
        )

    def goes_on_in(self, later: "_Part") -> bool:
        """Whether a file was measured at the same time, or adds to it under its nominal time."""
        shorter = min(self.end - self.start, later.end - later.start)
        if later.start - self.start < _SAME_TIME or self.end - later.start > shorter / 2:
            return True
        nominal = later.files[0].nominal_time
        is_named_alike = nominal is not None and nominal == self.files[0].nominal_time
        is_soon = later.start - self.end < _LONGEST_VOLUME
        return is_named_alike and is_soon and not self.repeats(later)

    @property
    def sweep(self) -> tuple[str, float]:
        return next(iter(self.content))


def _content(layout: VolumeLayout) -> Content:
    content: Content = {}
    for sweep in layout.sweeps:
        fields = (layout.fields[place] for place in sweep.fields)
        names = content.setdefault((sweep.mode, sweep.angle or 0.0), set())
        names.update(field.name for field in fields if not field.is_quality)
    return content


def _parts(files: Iterable[CataloguedFile], layouts: Sequence[VolumeLayout]) -> list[_Part]:
    contents: dict[int, Content] = {}
    parts: list[_Part] = []
    for file in sorted(files, key=lambda file: file.start):
        if file.layout not in contents:
            contents[file.layout] = _content(layouts[file.layout])
        part = _Part([file], file.start, file.end, contents[file.layout])
        if parts and parts[-1].goes_on_in(part):
            parts[-1].take(part)
        else:
            parts.append(part)
    return parts


def _is_next_sweep(last: _Part, part: _Part) -> bool:
    are_single = len(last.content) == len(part.content) == 1
    return are_single and last.sweep[0] == part.sweep[0] and part.start - last.end <= _LONGEST_PAUSE


def _break(pair: tuple[_Part, _Part]) -> tuple[float, float]:
    """Rank the place between two sweeps as the end of a volume: by its pause, then its climb."""
    last, part = pair
    return round((part.start - last.end) / _SIMILAR_PAUSES), angles.apart(
        last.sweep[1], part.sweep[1]
    )


def _chains(parts: Iterable[_Part]) -> Iterator[list[_Part]]:
    """Join single sweeps that follow each other, until one of them is measured again.

    A search may begin in the middle of a volume, so the chain is then cut at its greatest break.
    """
    chain: list[_Part] = []
    for part in parts:
        if chain and not _is_next_sweep(chain[-1], part):
            yield chain
            chain = []
        twin = next((n for n, each in enumerate(chain) if each.repeats(part)), None)
        chain.append(part)
        if twin is not None:
            breaks = list(map(_break, itertools.pairwise(chain)))
            end = 1 + max(reversed(range(twin, len(breaks))), key=breaks.__getitem__)
            yield chain[:end]
            chain = chain[end:]
    if chain:
        yield chain


def volumes_of(
    files: Iterable[CataloguedFile], layouts: Sequence[VolumeLayout]
) -> Iterator[list[CataloguedFile]]:
    """Group the files of one radar into volumes, in the order of time."""
    for chain in _chains(_parts(files, layouts)):
        yield [file for part in chain for file in part.files]

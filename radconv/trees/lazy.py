"""An array for xarray that is computed on its first use, and is then an ordinary one in memory."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.core import indexing

from radconv.model import Array
from radconv.model.variable import DType


def _take(make: Callable[[], Array], key: indexing.OuterIndexer) -> Array:
    return np.asarray(indexing.NumpyIndexingAdapter(make()).oindex[key])


class Deferred(indexing.ExplicitlyIndexedNDArrayMixin):
    """A slice of it is a view, as in NumPy, so an edit in place persists.

    `decode` turns what `make` returns into values, gate by gate. Both must pickle.
    """

    def __init__(
        self,
        make: Callable[[], Array],
        decode: Callable[[Array], Array],
        shape: tuple[int, ...],
        dtype: DType,
    ) -> None:
        self._make, self._decode, self._shape, self._dtype = make, decode, shape, dtype
        self._values: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def dtype(self) -> DType:
        return self._dtype

    def get_duck_array(self) -> Array:
        if self._values is None:
            self._values = self._decode(self._make())
        return self._values

    @property
    def array(self) -> Any:
        return indexing.NumpyIndexingAdapter(self.get_duck_array())

    def __getitem__(self, key: Any) -> Any:
        return self.array[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self.array[key] = value

    def _oindex_get(self, key: indexing.OuterIndexer) -> Any:
        """Taking rays by a list makes a copy, which can wait too."""
        if self._values is not None or not any(isinstance(k, np.ndarray) for k in key.tuple):
            return self.array.oindex[key]
        kept = (
            (k, size)
            for k, size in zip(key.tuple, self._shape, strict=True)
            if not isinstance(k, int)
        )
        shape = tuple(np.arange(size)[k].size for k, size in kept)
        return Deferred(functools.partial(_take, self._make, key), self._decode, shape, self._dtype)

    def _oindex_set(self, key: Any, value: Any) -> None:
        self.array.oindex[key] = value

    def _vindex_get(self, key: Any) -> Any:
        return self.array.vindex[key]

    def _vindex_set(self, key: Any, value: Any) -> None:
        self.array.vindex[key] = value

    def transpose(self, order: Any) -> Array:
        return self.get_duck_array().transpose(order)

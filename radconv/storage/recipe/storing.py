"""Put recipes in an output's tree, and follow them from the output on disk."""

import hashlib
import io
import itertools
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Self

import numpy as np

from radconv import extras
from radconv.errors import InputError, RadconvError, UnreadableError, describe
from radconv.limits import Limits
from radconv.model import Array, Attrs, Group, Variable, carried
from radconv.storage.files import atomic, stores
from radconv.storage.hdf5 import Hdf5Reader, user_block
from radconv.storage.recipe.finding import SourceBytes, find
from radconv.storage.recipe.following import follow
from radconv.storage.recipe.language import Description, Recipe, RecipeError
from radconv.storage.recipe.matching import OutputRows
from radconv.storage.recipe.packers import Packer
from radconv.warnings import discard_warnings

if TYPE_CHECKING:
    from radconv.storage.zarr import ZarrReader

_DESCRIPTION = "description"


def attach(tree: Group, sources: Mapping[int, SourceBytes], packer: Packer) -> dict[int, int]:
    """Add a recipe for each source, by its number. Returns the bytes that each takes."""
    output, group, sizes = OutputRows(tree), Group(), {}
    for number, source in sources.items():
        packed = np.frombuffer(find(source, output, packer).encode(), "u1")
        attrs = {_DESCRIPTION: source.description.as_json()}
        group.variables[f"source_{number}"] = Variable(packed, (f"bytes_{number}",), attrs)
        sizes[number] = packed.size
    tree.groups[carried.RECIPES] = group
    return sizes


@contextmanager
def _as_recipe_error() -> Iterator[None]:
    try:
        with discard_warnings():
            yield
    except (RadconvError, MemoryError):
        raise
    except Exception as error:
        raise RecipeError(f"its recipe is damaged ({describe(error)})") from error


def _split(path: str, description: Description) -> None:
    """Turn the bytes of a folder into the folder."""
    with atomic.beside(path) as whole:
        os.rename(path, whole)
        with open(whole, "rb") as joined:
            for name, size in description.files:
                if os.path.isabs(name) or ".." in name.replace("\\", "/").split("/"):
                    raise RecipeError("its recipe names a file outside its folder")
                atomic.make_folders(os.path.dirname(target := os.path.join(path, name)))
                with open(target, "xb") as file:
                    file.write(joined.read(min(size, description.size)))
                atomic.sync(target)


class Recipes:
    """The recipes in an output. It is read as HDF5 or Zarr, and by no format's reader."""

    def __init__(self, path: str, limits: Limits, packer: Packer | None = None) -> None:
        self._limits, self._packer = limits, packer or Packer()
        self._path, self._stack = path, ExitStack()
        self._reader: Hdf5Reader | ZarrReader | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if stores.is_store(self._path):
                extras.require("zarr", "a Zarr store", UnreadableError)
                from radconv.storage.zarr import ZarrReader

                with _as_recipe_error():
                    self._reader = ZarrReader(self._path, self._limits)
            elif os.path.isfile(self._path):
                stream = stack.enter_context(io.FileIO(self._path))
                if stream.read(len(user_block.MAGIC)) == user_block.MAGIC:
                    with _as_recipe_error():
                        self._reader = Hdf5Reader(stream, self._limits)
                    stack.callback(self._reader.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def root_attrs(self) -> Attrs:
        with _as_recipe_error():
            return self._reader.root_attrs() if self._reader else {}

    def _stored(self, number: int) -> Variable | None:
        with _as_recipe_error():
            path = f"/{carried.RECIPES}/source_{number}"
            return self._reader.variable(path) if self._reader else None

    def size(self, number: int) -> int | None:
        """The bytes that a source's recipe takes; None if it has none."""
        return stored.data.size if (stored := self._stored(number)) else None

    def description(self, number: int) -> Description | None:
        """The file that a source's recipe makes; None if it has none."""
        stored = self._stored(number)
        with _as_recipe_error():
            return Description.from_json(stored.attrs[_DESCRIPTION]) if stored else None

    def descriptions(self) -> list[Description]:
        """List the sources' descriptions from number 0 on, up to the first that has no recipe."""
        found = map(self.description, itertools.count())
        return [each for each in itertools.takewhile(bool, found) if each]

    def _array(self, path: str) -> Array:
        variable = self._reader.variable(path) if self._reader else None
        if variable is None or not variable.is_numeric:
            raise RecipeError(f"its recipe needs {path}, which is missing")
        return variable.data

    def _blocks(self, number: int, description: Description) -> Iterator[bytes]:
        self._limits.check("bytes", description.size, "the recipe's file")
        checksum, size = hashlib.sha256(), 0
        with _as_recipe_error():
            packed = self._array(f"/{carried.RECIPES}/source_{number}").tobytes()
            recipe = Recipe.decode(packed, self._limits)
        blocks = follow(recipe, self._array, self._limits, self._packer)
        while size <= description.size:
            with _as_recipe_error():
                if (block := next(blocks, None)) is None:
                    break
            checksum.update(block)
            size += len(block)
            yield block
        if (size, checksum.hexdigest()) != (description.size, description.sha256):
            raise RecipeError(
                "its recipe does not give the same bytes as the source had; the output is "
                "damaged or was edited, so copy it back from a backup"
            )

    def follow(self, number: int, path: str | None = None) -> Description:
        """Make a source's bytes, at `path` if one is given, and check them by their SHA-256."""
        if (description := self.description(number)) is None:
            raise InputError("the output has no recipe for this source")
        with open(path or os.devnull, "wb") as file:
            file.writelines(self._blocks(number, description))
        if path and description.files:
            _split(path, description)
        return description

"""A source's bytes as pieces: a stored format, defined in docs/stored-formats.md.

Most of a radar file is its gates, which the output holds anyway. A recipe says where they go, how
they were packed, and what lay between them. `finding` makes one from a reader's hints, `storing`
puts it in an output and reads it back, and `following` makes the bytes again. `language` has the
types. `packers` compresses the streams within a source, and `wrapping` a source as a whole; both
use `compressors`. Nothing here knows any format.
"""

from radconv.storage.recipe import wrapping
from radconv.storage.recipe.compressors import NoCompressorError, has_stock_zlib, zlib_advice
from radconv.storage.recipe.finding import SourceBytes
from radconv.storage.recipe.language import Description, RecipeError
from radconv.storage.recipe.packers import Packer
from radconv.storage.recipe.storing import Recipes, attach

__all__ = [
    "Description", "NoCompressorError", "Packer", "RecipeError", "Recipes", "SourceBytes",
    "attach", "has_stock_zlib", "wrapping", "zlib_advice",
]  # fmt: skip

"""Write an output together with the recipes for its sources' bytes."""

from collections.abc import Mapping

from radconv.formats import Format
from radconv.model import Volume
from radconv.options import Options
from radconv.pipeline import outputs
from radconv.storage import recipe


def stage(
    volume: Volume,
    sources: Mapping[int, recipe.SourceBytes],
    target: Format,
    options: Options,
    path: str,
    name: str,
    packer: recipe.Packer,
) -> tuple[outputs.Staged, dict[int, int]]:
    """Call `outputs.stage` with recipes. Also return each recipe's size, by its source's number."""
    sizes: dict[int, int] = {}
    staged = outputs.stage(
        volume,
        target,
        options,
        path,
        name,
        (lambda tree: sizes.update(recipe.attach(tree, sources, packer))) if sources else None,
    )
    return staged, sizes

"""Write a tree as netCDF-4, from the image of an earlier file of the same structure.

netCDF-C takes several times as long to define the same file, and cannot be handed packed chunks.
"""

import threading

from radconv.model import Group, carried
from radconv.storage import hdf5
from radconv.storage.netcdf.definition import define, define_members, recall_heap, root_links
from radconv.storage.netcdf.image import Changes, Gaps, Image, structure
from radconv.storage.netcdf.plan import Node, plan_objects

_MOST_BYTES = 32 * 2**20
_MOST_NODES = 3000
_RECIPES = f"/{carried.RECIPES}"


class Images:
    """The images last used, up to a weight in bytes."""

    def __init__(self, most_bytes: int = _MOST_BYTES) -> None:
        self._most_bytes, self._lock = most_bytes, threading.Lock()
        self._by_structure: dict[object, Image] = {}
        self.is_wanted = False
        """A process that writes one file is faster without an image."""

    @property
    def weight(self) -> int:
        return sum(image.weight for image in self._by_structure.values())

    def fitting(self, nodes: list[Node]) -> tuple[Image, Changes]:
        key = structure(nodes)
        with self._lock:
            image = self._by_structure.pop(key, None)
        if image is None:
            image, found = Image(nodes, Gaps.expected(nodes)), Changes()
        elif isinstance(compared := image.compare(nodes), Gaps):
            image, found = Image(nodes, compared), Changes()
        else:
            found = compared
        with self._lock:
            self._by_structure[key] = image
            while self.weight > self._most_bytes:
                del self._by_structure[next(iter(self._by_structure))]
        return image, found


_IMAGES = Images()


def expect_many() -> None:
    """Have this process use an image from its first file on."""
    _IMAGES.is_wanted = True


def write(root: Group, path: str, level: int, images: Images = _IMAGES) -> None:
    nodes = plan_objects(root, level)
    if images.is_wanted and len(nodes) <= _MOST_NODES:
        # Recipes differ in length from file to file. They come last, and stay out of the image.
        end = next((n for n, node in enumerate(nodes) if node.path == _RECIPES), len(nodes))
        image, changes = images.fitting(nodes[:end])
        with hdf5.create(path, netcdf=True, image=image.content) as writer:
            image.complete(writer, nodes[:end], changes)
            if recipes := nodes[end:]:
                recall_heap(writer, nodes[:end])
                define_members(writer, [nodes[0], *recipes])
    else:
        with hdf5.create(path, netcdf=True, links=root_links(nodes)) as writer:
            define(writer, nodes)
    images.is_wanted = True

"""One conversion in a fresh interpreter, timed by phase. Prints a JSON list of seconds."""

import importlib
import json
import sys
from time import perf_counter

LIBRARIES = ("numpy", "h5py", "deflate", "zlib_ng.zlib_ng")
OWN = ("radconv.cli", "radconv.pipeline.convert", "radconv.formats.cfradial2.writer")


def timed(function, *arguments):
    start = perf_counter()
    result = function(*arguments)
    return perf_counter() - start, result


def metered(module, name):
    """Replaces a function with one that adds its time to the list returned."""
    function, spent = getattr(module, name), []

    def wrapper(*arguments):
        seconds, result = timed(function, *arguments)
        spent.append(seconds)
        return result

    setattr(module, name, wrapper)
    return spent


def main(source, output):
    libraries, own = (
        timed(list, map(importlib.import_module, names))[0] for names in (LIBRARIES, OWN)
    )
    import deflate

    import radconv
    from radconv.storage.hdf5 import chunks

    inflating, deflating = metered(deflate, "zlib_decompress"), metered(chunks, "pack")
    reading, volume = timed(radconv.read, source)
    writing, _ = timed(lambda: radconv.write(volume, output, overwrite=True))
    inflating, deflating = sum(inflating), sum(deflating)
    total, floor = libraries + own + reading + writing, libraries + inflating + deflating
    print(
        json.dumps(
            [libraries + own, reading, inflating, writing - deflating, deflating, total, floor]
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])

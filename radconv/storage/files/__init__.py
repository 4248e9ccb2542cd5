"""Files as bytes, whatever they hold.

`atomic` writes an output whole or not at all, and `checksums` recognises a file again. `streams`
turns a pipe, a compressed file (`compression`) or a URL (`urls`, `remote`) into a plain local file.
`stores` tells the folders that count as one file. Import these modules by name: none needs NumPy,
and the command line starts with only some of them.
"""

__all__ = ["atomic", "checksums", "compression", "remote", "stores", "streams", "urls"]

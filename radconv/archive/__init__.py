"""The commands that keep an archive: `migrate`, `audit`, `prune`, `restore` and `status`.

Each of the first four is a sub-package with a coordinator, which alone changes anything that lasts,
and a worker, which runs in other processes. They share `originals`, `dest`, `sources` and
`running`. The rest of radconv calls them through `api`.
"""

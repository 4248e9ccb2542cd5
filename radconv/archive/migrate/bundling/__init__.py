"""Give each bundle a recipe, once its members are converted.

`coordinator` chooses the bundles and records the results. `worker` writes one recipe, for which
`cutting` divides the bundle into pieces.
"""

__all__ = ["coordinator", "cutting", "worker"]

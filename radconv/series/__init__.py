"""Many files of one radar over time.

`planning` sorts the catalogue's sweeps into `groups`, by their `kinds`, or for antennas that stand
still by `pointing`. `steps` gives each group its time axis, and `grid` its angles and ranges.
`files` reads one sweep and its settings, through the checks in `reading`. None of those needs
xarray. `arrays` has the lazy arrays, and `tree` assembles the DataTree. `points` and `sampling`
take values at places, `volume` finds one volume, and `api` has the public functions.
"""

__all__ = ["api"]

"""One conversion: bytes → detect → read → operations → write → atomic file.

`convert` runs it, through `inputs`, `steps`, `outputs` and `delivery`. `proof` checks that the
source can be had back, and `api` has the public functions.
"""

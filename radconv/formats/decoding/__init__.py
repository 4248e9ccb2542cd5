"""Parts that the readers of the vendors' formats share.

`records` reads headers by their layouts, `gates` copies gates out of a buffer within the limits,
`run_length` and `blocks` handle two common ways of storing rays, and `volumes` builds the model.
"""

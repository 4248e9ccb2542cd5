"""bytes → detect → read → operations → write → atomic file."""

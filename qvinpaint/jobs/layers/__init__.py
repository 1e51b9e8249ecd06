"""What a compositor lays over the source: the matte of a run, and its fill."""

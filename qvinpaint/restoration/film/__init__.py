"""The steps in the stream that clean old film and tape, and even out its flicker."""

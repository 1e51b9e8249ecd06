"""Choose an encoder and its options, and run it."""

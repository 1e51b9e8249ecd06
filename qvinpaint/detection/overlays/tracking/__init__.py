"""Link what the network sees into tracks, and follow each through the frames in between."""

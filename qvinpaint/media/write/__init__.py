"""Encode frames, add the other streams and tags, and put the file in its place."""

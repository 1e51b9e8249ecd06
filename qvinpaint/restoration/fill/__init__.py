"""Divide a video into windows and tiles that fit the memory limit, and solve their holes."""

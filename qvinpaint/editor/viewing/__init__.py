"""Frames, thumbnails and outlines for the editor's page."""

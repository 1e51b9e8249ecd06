"""Pixel formats, and conversions between them."""

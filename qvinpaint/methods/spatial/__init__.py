"""Fills that use the pixels around a hole."""

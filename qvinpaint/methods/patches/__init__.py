"""Fills that predict missing pixels from groups of similar patches."""

"""Fills that take missing pixels from other frames, along the optical flow."""

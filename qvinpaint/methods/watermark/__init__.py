"""Estimation of a translucent watermark, so that its blend can be undone."""

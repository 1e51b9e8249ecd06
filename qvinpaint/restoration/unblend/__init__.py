"""The steps that undo a see-through overlay, or paint a black bar, before any hole is solved."""

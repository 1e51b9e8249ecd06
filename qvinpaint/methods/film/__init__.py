"""Mend the small damage of old film and tape in place, and even out flicker."""

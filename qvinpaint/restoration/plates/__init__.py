"""Fill holes from clean pictures of some frames, which the user has painted."""

"""Follow objects through a file: read it both ways, keep the masks, and resume."""

"""Follow an object by its colours and its motion, with no model."""

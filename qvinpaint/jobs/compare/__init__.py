"""Try several methods on the same damage, and score them."""

"""Make the examples from which the film network learns."""

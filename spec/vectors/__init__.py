"""The published test vectors, and the examples from which the specification makes them."""

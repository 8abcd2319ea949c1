"""Linear constraints on the inputs, and sampling within them."""

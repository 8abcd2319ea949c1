"""A prediction as a graph of array operations, and that graph in other languages."""

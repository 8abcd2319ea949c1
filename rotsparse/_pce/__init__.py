"""Polynomial chaos: the basis, the sparse solvers, the rotations and the expansion."""

"""Solvers that find coefficients from a measurement matrix. Each file holds one algorithm or one estimator."""

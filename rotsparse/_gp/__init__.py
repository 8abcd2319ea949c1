"""Gaussian processes: kernels, their marginal likelihood, and conditioning."""

"""Ways to find coefficients from a measurement matrix: one array kernel or one estimator to a file."""

"""Moments and sensitivities, and the one function that gives any statistic its interval."""

"""Probabilities and quantiles, from one weighted sample of a tail."""

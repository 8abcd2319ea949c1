"""Estimating the inputs' distribution from a sample."""

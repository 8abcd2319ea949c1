"""Bayesian regression on polynomial terms."""

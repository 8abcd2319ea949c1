"""Choosing a polynomial by cross-validation."""

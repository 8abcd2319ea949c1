"""Optima, Pareto fronts, reliable designs and design points."""

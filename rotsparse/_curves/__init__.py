"""Curves and fields as outputs: their grids, and their encoding into a few scores."""

"""Telling which columns of a table are inputs, outputs, counters or marks of failure."""

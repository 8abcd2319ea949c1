"""Choosing the next runs, and running the simulator."""

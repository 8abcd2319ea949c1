"""Spending a budget on runs of several fidelities."""

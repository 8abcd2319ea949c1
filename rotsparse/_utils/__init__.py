"""Helpers that know nothing of surrogates."""

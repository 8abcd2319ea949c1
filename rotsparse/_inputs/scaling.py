"""Pickles of format 2 look for the input transform here, under its former name."""

from .transform import InputTransform

globals()["Scaling"] = InputTransform

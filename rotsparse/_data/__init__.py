"""The training data: its checks, its folds, and transforms of its outputs."""

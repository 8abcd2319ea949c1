"""From the arguments of `fit` to a `Quantity`: the checks, and the fits of curves, gaps and compressed columns."""

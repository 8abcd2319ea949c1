"""The scikit-learn estimators, and how pipelines around them are unwrapped."""

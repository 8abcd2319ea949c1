"""The scikit-learn estimators, and the fitted surrogate that they hold."""

"""The distribution of the inputs, and the map from the user's units to standardised variables."""

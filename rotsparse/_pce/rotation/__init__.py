"""Finding the directions in which an expansion is sparse."""

"""Where to make the next runs: an acquisition function for each goal, and one loop that chooses a batch."""

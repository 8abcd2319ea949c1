"""Questions put to a fitted model. They work from its expansions and its input law, never from a solver."""

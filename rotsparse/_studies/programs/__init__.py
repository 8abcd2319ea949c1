"""Running an external solver: its files, its templates and its processes."""

"""Which inputs explain the measurements."""

"""Tables as people really save them: bytes → rows of cells → header and numbers."""

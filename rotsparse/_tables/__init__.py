"""Reading and writing tables. `sources` splits a file into rows of cells, and `table` finds its header and runs."""

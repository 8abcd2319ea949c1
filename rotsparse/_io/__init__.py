"""Files: the columns of a table of runs, TOML files, stored models, exports and the report."""

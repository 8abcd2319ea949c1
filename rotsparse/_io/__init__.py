"""Files: tables, distributions, models, exports and the report."""

"""What a fit ends in: expansions, the record of their validation, and the law they refer to."""

"""A fitted model as the rest of the package sees it: a `Quantity`, its maps, and how it is stored."""

"""`rolling`: the rest of the period, planned again every few slots from the last prices."""

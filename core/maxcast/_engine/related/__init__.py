"""Series that are forecast together: pools, in which the young borrow from the old, and totals."""

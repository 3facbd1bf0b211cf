"""The running sums of a regression on those columns, and what is solved from them."""

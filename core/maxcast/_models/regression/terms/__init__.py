"""From inputs and dates to the columns of a regression."""

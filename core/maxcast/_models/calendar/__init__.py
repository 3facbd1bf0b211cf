"""Days of the month and of the year that stand out, found unasked."""

"""Lengths of time. Timestamps and steps are in microseconds, but the models count in seconds."""

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS
WEEK_SECONDS = 7 * DAY_SECONDS
YEAR_SECONDS = 365.2425 * DAY_SECONDS

# Its multiples modulo 1 are evenly spread, so steps that are chosen by them keep in phase with no season.
GOLDEN = (5**0.5 - 1) / 2

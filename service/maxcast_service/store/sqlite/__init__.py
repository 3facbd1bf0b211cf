"""The embedded store: one SQLite file that any number of workers on this machine share."""

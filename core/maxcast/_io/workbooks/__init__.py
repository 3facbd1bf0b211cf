"""Spreadsheets. A module for each format gives its sheets, and `sheets` reads the right one as a table."""

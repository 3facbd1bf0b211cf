"""What the server and the command line say about a series, as plain data."""

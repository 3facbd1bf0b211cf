"""What events do to a forecast: the effects of named ones, and closures."""

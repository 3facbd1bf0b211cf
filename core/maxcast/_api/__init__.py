"""What Python programs call: `Forecaster`, the functions for tables, and `Client`."""

"""What is kept of a series. Each module declares its record and how one value updates it."""

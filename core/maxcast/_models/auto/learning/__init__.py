"""Learning from outcomes: the experts, their records at each horizon, and the path of one value."""

"""From the state to quantiles, probabilities and scenarios."""

"""Average-volatility swaps, in v."""

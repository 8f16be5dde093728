"""What comes from repricing a trade: desk greeks, and the causes of a change in value."""

"""The law of the variance to come, in a frame in which a strike's kink stands still."""

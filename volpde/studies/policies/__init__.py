"""Portfolio policies when returns are predictable, for `volpde.studies.buy_and_hold`."""

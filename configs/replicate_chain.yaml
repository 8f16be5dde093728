# A variance swap replicated with the quoted options of one expiry. Run it with `volpde replicate`.
chain:
  file: data/chain.csv
  expiry: 2025-07-25    # or give `maturity` in years, for the nearest expiry
market:
  rate: 4%
notional: 1000000

# A corridor variance swap: a squared return counts only while the asset lies between the barriers.
model:
  type: heston
  v0: 0.03
  kappa: 1.5
  theta: 0.05
  sigma_v: 0.7
  rho: -0.8
market:
  spot: 100
  rate: 5%
  dividend_yield: 1%
contract:
  type: corridor_variance_swap
  maturity: 1
  sampling: {returns: 12} # leave it out for continuous sampling
  lower: 70               # prices; leave out one for an up or a down variance swap
  upper: 110              # a close on either barrier is inside
  observation: previous   # the close that must be inside: previous, current, or both
  vol_strike: 17%         # paid in full, wherever the asset goes
  vega_notional: 100000   # money per volatility point

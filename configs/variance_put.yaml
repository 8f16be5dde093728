# A put on realised variance.
model:
  type: heston
  v0: 0.010201
  kappa: 6.21
  theta: 0.019
  sigma_v: 0.31
  rho: -0.7
market:
  rate: 3.19%
contract:
  type: variance_put    # pays max(strike - realised variance, 0)
  maturity: 1
  variance_strike: 0.0176
  notional: 1000

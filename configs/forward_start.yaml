# A volatility swap on the second half of the coming year.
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
  type: volatility_swap
  maturity: 1           # the last fixing
  forward_start: 0.5    # the first fixing

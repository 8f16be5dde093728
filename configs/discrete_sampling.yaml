# A volatility swap on twelve monthly returns, in place of continuous sampling.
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
  maturity: 1
  sampling:
    returns: 12
    return_type: log    # or simple
    divisor: n          # or n-1
solver:
  tolerance: 1e-4

# The volatility swap by simulation. The error estimate is the standard error.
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
solver:
  method: monte_carlo   # or pde, or transform
  paths: 20000
  seed: 1
  tolerance: 0.5%       # what the standard error is held to

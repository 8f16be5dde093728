# A call on the asset, by the PDE in (ln S, v). It needs rho and the spot.
model:
  type: heston
  v0: 0.010201
  kappa: 6.21
  theta: 0.019
  sigma_v: 0.31
  rho: -0.7
market:
  rate: 3.19%
  dividend_yield: 1.5%
  spot: 100
contract:
  type: european_call   # pays max(S - strike, 0)
  maturity: 1
  strike: 100
solver:
  tolerance: 1e-4

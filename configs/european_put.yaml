# A put on the asset, by Fourier transform. It needs rho and the spot.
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
  type: european_put    # pays max(strike - S, 0)
  maturity: 6/12
  strike: 95
solver:
  method: transform

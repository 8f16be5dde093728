# A call that is void if realised volatility ends above a barrier. It needs rho and the spot.
model:
  type: heston
  v0: 0.04
  kappa: 2
  theta: 0.05
  sigma_v: 0.4
  rho: -0.7
market:
  rate: 3%
  dividend_yield: 1%
  spot: 100
contract:
  type: volatility_knockout_call   # pays max(S - strike, 0) if realised vol <= vol_barrier
  maturity: 1
  strike: 100
  vol_barrier: 25%     # on the volatility realised over the whole life
solver:
  tolerance: 1e-4

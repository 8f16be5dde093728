# A six-month call on realised volatility.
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
  type: volatility_call # pays max(realised volatility - strike, 0)
  maturity: 6/12
  vol_strike: 13%
  vega_notional: 50000  # money per volatility point

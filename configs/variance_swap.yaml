# A capped variance swap with a vega notional, as desks quote it.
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
  type: variance_swap   # pays realised variance less the strike
  maturity: 1
  vol_strike: 13%       # or variance_strike: 0.0169
  vega_notional: 100000 # money per volatility point: the notional is 100 vega / (2 vol_strike)
  cap: 2.5              # realised volatility is capped at 2.5 times the strike
  side: long

# A gamma swap a quarter of the way through its life: each squared return is weighted by the price it ends at.
model:
  type: heston
  v0: 0.03
  kappa: 1.5
  theta: 0.05
  sigma_v: 0.7
  rho: -0.8               # below 0, it makes a gamma swap cheaper than a variance swap
market:
  spot: 108
  rate: 5%
  dividend_yield: 1%
contract:
  type: gamma_swap
  maturity: 1
  sampling: {returns: 252}
  vol_strike: 19%
  vega_notional: 100000   # money per volatility point
  elapsed: 0.25           # leave out these three for a trade that starts today
  initial_spot: 100       # the first fixing, by which the weights are divided
  realized_vol: 17%       # the root of the weighted variance so far

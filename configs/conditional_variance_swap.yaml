# A conditional up variance swap, half way through its life: the strike too accrues only above the barrier.
model:
  type: heston
  v0: 0.03
  kappa: 1.5
  theta: 0.05
  sigma_v: 0.7
  rho: -0.8
market:
  spot: 100
  rate: 5%
  dividend_yield: 1%
contract:
  type: conditional_variance_swap
  maturity: 1
  sampling: {returns: 12}
  lower: 95                 # a price; upper may be given too, or instead
  vol_strike: 16%
  vega_notional: 100000     # money per volatility point
  elapsed: 0.5              # leave out these three for a trade that starts today
  realized_variance: 0.02   # annualised over all the returns so far, with 0 for those outside
  share_inside: 0.5         # three of the six returns so far began at 95 or above

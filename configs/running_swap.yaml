# A volatility swap that has run for three months.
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
  maturity: 1           # from inception, so nine months are left
  elapsed: 3/12
  realized_vol: 18%     # annualised, so far; or realized_variance
  vol_strike: 13.1%
  vega_notional: 100000
greeks: [d_v0, d_accrued, d_time, hedge_ratio]

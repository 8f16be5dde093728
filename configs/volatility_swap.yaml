# The volatility swap of Broadie and Jain (2008). Its fair strike is 13.0963%.
# Numbers are decimals and years; 20%, 1/12 and 1e-4 are accepted too.
model:
  type: heston          # dv = kappa (theta - v) dt + sigma_v sqrt(v) dW
  v0: 0.010201          # today's variance: 10.1% squared
  kappa: 6.21           # speed of mean reversion, per year
  theta: 0.019          # long-run variance
  sigma_v: 0.31         # volatility of variance
  rho: -0.7             # matters only with discrete fixings and for options on the asset
market:
  rate: 3.19%           # continuously compounded
contract:
  type: volatility_swap # pays realised volatility less the strike
  maturity: 1
  # vol_strike: 13%     # without a strike, the swap is struck at fair
  # vega_notional: 100000
# greeks: all
# solver:
#   tolerance: 1e-5

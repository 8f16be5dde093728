# The at-the-money variance call of Broadie and Jain (2008), with its greeks.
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
  type: variance_call   # pays max(realised variance - strike, 0)
  maturity: 1
  vol_strike: 13.261%   # the strike in variance is its square
  notional: 1000
greeks: all             # or a list, such as [d_v0, d_kappa]

# A running timer put with a last date: exercised when the budget is spent, or at maturity if that is sooner.
model:
  type: heston
  v0: 0.087
  kappa: 2
  theta: 0.09
  sigma_v: 0.375
  rho: -0.5
market:
  rate: 1.5%
  spot: 100
contract:
  type: timer_put         # pays max(strike - S, 0) at exercise
  strike: 100
  variance_budget: 0.087  # volatility squared times years
  maturity: 1.25          # from inception; leave it out for a perpetual
  elapsed: 0.25
  realized_vol: 28%       # so 0.25 x 0.28^2 = 0.0196 of the budget is used
solver:
  tolerance: 1e-4

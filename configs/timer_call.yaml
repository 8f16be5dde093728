# A perpetual timer call: exercised when realised variance has spent its budget, however long that takes.
model:
  type: heston
  v0: 0.03
  kappa: 1.5
  theta: 0.05
  sigma_v: 0.7
  rho: -0.8
market:
  rate: 5%              # flat rates only
  dividend_yield: 1%
  spot: 100
contract:
  type: timer_call      # pays max(S - strike, 0) at exercise
  strike: 100
  variance_budget: 0.04 # volatility squared times years: 20% for one year
solver:
  tolerance: 1e-4

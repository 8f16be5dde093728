# A running target-volatility put, under jumps.
model:
  type: bates
  v0: 0.04
  kappa: 2
  theta: 0.05
  sigma_v: 0.4
  rho: -0.7
  jump_intensity: 0.5
  jump_mean: -0.08
  jump_std: 0.1
market:
  rate: 3%
  dividend_yield: 1%
  spot: 100
contract:
  type: target_volatility_put   # pays target_vol / realised vol * max(strike - S, 0)
  maturity: 1
  strike: 100
  target_vol: 20%
  elapsed: 0.25        # years since inception
  realized_vol: 18%    # annualised, over those years
solver:
  tolerance: 1e-4

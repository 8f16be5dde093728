# A call that pays more options the calmer the asset has been. It needs rho and the spot.
model:
  type: heston
  v0: 0.04
  kappa: 2
  theta: 0.05
  sigma_v: 0.4
  rho: -0.7
market:
  rate: 3%
  dividend_yield: 1%
  spot: 100
contract:
  type: target_volatility_call   # pays target_vol / realised vol * max(S - strike, 0)
  maturity: 1
  strike: 100
  target_vol: 20%      # at this realised volatility it pays one vanilla call
solver:
  tolerance: 1e-4

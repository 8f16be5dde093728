# A three-month VIX future. Its fair strike is the futures price, in index points.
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
  type: vix_future      # pays VIX - strike, and is not discounted
  maturity: 3/12

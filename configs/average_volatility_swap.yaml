# Lian's swap on the mean of absolute returns, with weekly fixings.
model:
  type: heston
  v0: 0.04
  kappa: 11.35
  theta: 0.022
  sigma_v: 0.618
  rho: -0.64
market:
  rate: 10%
contract:
  type: average_volatility_swap # pays sqrt(pi / (2 n T)) sum(abs(R)) less the strike
  maturity: 1
  sampling:
    returns: 52
    return_type: simple

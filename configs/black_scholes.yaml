# Constant volatility. Realised volatility is random only through its discrete fixings.
model:
  type: black_scholes
  vol: 20%
market:
  rate: 3.19%
contract:
  type: volatility_swap
  maturity: 1
  sampling: {returns: 12}
solver:
  tolerance: 1e-4

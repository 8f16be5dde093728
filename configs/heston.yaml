# Heston with a long-run variance that steps up in time, to match a variance-swap curve.
model:
  type: heston          # dv = kappa (theta - v) dt + sigma_v sqrt(v) dW
  v0: 0.010201
  kappa: 6.21           # kappa, theta and sigma_v are each a number, or piecewise constant
  theta:
    times: [0.5, 1]     # years from today at which the value changes
    values: [0.019, 0.025, 0.03]
  sigma_v: 0.31
market:
  rate: 3.19%
contract:
  type: variance_swap
  maturity: 2

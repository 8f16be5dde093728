# The base of the trades in book.csv: volpde book book.csv --config book.yaml
# Each row overrides these keys, and an empty cell leaves them as they are.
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
  type: variance_swap
  maturity: 1

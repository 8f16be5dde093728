# A daily-sampled variance swap, replicated until maturity by options and the stock.
# It is Exhibit 11 of Broadie and Jain (2008). Run it with `volpde hedge`.
model:
  type: heston
  v0: 0.010201
  kappa: 6.21
  theta: 0.019
  sigma_v: 0.31
  rho: -0.7
market:
  spot: 100
  rate: 3.19%
contract:
  type: variance_swap
  maturity: 1
  sampling: {returns: 256}
hedge:
  drift: 7%
  rebalancing: 256          # times a year, or daily, weekly or monthly
  portfolios:
    - {method: least_squares, options: 16}
    - {method: least_squares, options: 32}
  paths: 10000

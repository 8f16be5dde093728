# A volatility swap hedged for one day: Exhibit 12 of Broadie and Jain (2008). Run it with `volpde hedge`.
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
  type: volatility_swap
  maturity: 1
hedge:
  drift: 7%                 # the asset's return in the real world
  horizon: 1/252            # leave it out to rebalance daily until maturity
  continuous_stock: true    # as the paper assumes of the replica's stock position
  portfolios:
    - {method: least_squares, options: 8}
    - {method: least_squares, options: 32}
  paths: 4800
  seed: 0

# The volatility swap on the very grid of Broadie and Jain (2008).
# With all three counts given it is one solve, with no refinement and no error estimate.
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
  type: volatility_swap
  maturity: 1
solver:
  scheme: douglas
  order: 2              # of the space stencils
  grid:
    v: 400              # nodes
    I: 400
    t: 2000             # steps
    spacing: uniform
    v_max: 0.2
    I_max: 0.1
  boundaries:           # zero curvature on all four edges
    v_min: linear
    v_max: linear
    I_min: linear
    I_max: linear

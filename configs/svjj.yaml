# Jumps in the asset and in its variance at the same moment.
model:
  type: svjj
  v0: 0.007569
  kappa: 3.46
  theta: 0.008
  sigma_v: 0.14
  rho: -0.82
  jump_intensity: 0.47      # expected jumps per year
  jump_mean: -0.0865        # the jump in ln S has mean jump_mean + jump_coupling Z
  jump_std: 0.0001
  variance_jump_mean: 0.05  # mean of Z, the exponential jump in v
  jump_coupling: -0.38
market:
  rate: 3.19%
contract:
  type: volatility_swap
  maturity: 1
solver:
  tolerance: 1e-4

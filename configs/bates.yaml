# Bates's model: Heston, with jumps in the asset.
model:
  type: bates
  v0: 0.008836
  kappa: 3.99
  theta: 0.014
  sigma_v: 0.27
  rho: -0.79
  jump_intensity: 0.11  # expected jumps per year
  jump_mean: -0.14      # mean of the jump in ln S
  jump_std: 0.15        # its standard deviation
market:
  rate: 3.19%
contract:
  type: volatility_swap
  maturity: 1
solver:
  tolerance: 1e-4

# Sixteen options fitted by least squares, under a model with jumps. Run it with `volpde replicate`.
# The report splits the gap to the model's own strike into jumps, wings and the spacing of the strikes.
model:
  type: bates
  v0: 0.00986386
  kappa: 3.99
  theta: 0.014
  sigma_v: 0.27
  rho: -0.79
  jump_intensity: 0.11
  jump_mean: -0.139083
  jump_std: 15%
market:
  spot: 100
  rate: 3.19%
maturity: 1
notional: 10000
portfolio:
  method: least_squares
  options: 16           # or strikes: [70, 80, 90, 100, 110, 120]
  width: 6              # standard deviations: jumps put value far out
  regularization: 0.01  # pulls the weights towards dK/K^2

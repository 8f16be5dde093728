# Fitted to 162 quotes of 2024-02-07 16:15, out to 1.00 years.
# Root-mean-square error in implied volatility: 0.151%.
version: 2
type: heston
v0: 0.04
rho: -0.7
kappa: 2.5
theta: 0.04
sigma_v: 0.7
fitted:
  as_of: 2024-02-07
  variance_curve: true

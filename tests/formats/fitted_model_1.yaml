# Fitted to 21 quotes of 2024-02-07 16:15, out to 0.08 years.
# Root-mean-square error in implied volatility: 0.002%.
type: heston
v0: 0.03127953392672555
rho: -0.005823496197006068
kappa: 10.158541513433798
theta: 0.05837318988110092
sigma_v: 0.011242335494495518

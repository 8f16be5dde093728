version: 1
model: fitted_model_1.yaml
market:
  rate: 3%
contract:
  type: variance_swap
  maturity: 1/2
  vol_strike: 20%
  vega_notional: 100000
  side: short
greeks: [d_v0]
solver:
  method: pde
  tolerance: 1e-6

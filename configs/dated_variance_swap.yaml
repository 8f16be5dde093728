# A variance swap as its term sheet states it, marked half way through its life.
# It reads data/closes.csv, which lies beside it in the project's configs folder.
# `volpde calibrate` writes a file that can take the model's place: model: heston_fit.yaml
model:
  type: heston
  v0: 0.03
  kappa: 2.5
  theta: 0.045
  sigma_v: 0.7
  rho: -0.7
market:
  rate: 4%
  as_of: 2025-06-30           # valued after this day's close
contract:
  type: variance_swap
  start: 2025-01-02           # the first fixing
  end: 2025-12-19             # the last
  calendar: NYSE
  fixings: data/closes.csv    # past closes, relative to this file
  vol_strike: 19%
  vega_notional: 100000       # money per volatility point
  cap: 2.5                    # times the strike, on realised volatility

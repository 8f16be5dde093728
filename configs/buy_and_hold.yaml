# What simple policies give up when one variable X predicts returns, for `volpde study`: Jain's Table 5.1, set 1.
#   dS/S = (expected_returns + return_slopes * X) dt + loadings dB
#   dX = -mean_reversion * X dt + predictor_loadings (dB, dB_own), from X = 0
buy_and_hold:
  horizon: 5                # years
  risk_aversion: 3          # 1 is log utility
  constraint: none          # or no_short_sales, or no_short_sales_no_borrowing
  rate: 1%
  expected_returns: [0.081, 0.110, 0.130]
  return_slopes: [0.034, 0.059, 0.073]
  loadings:                 # a row for each asset: the Cholesky factor of the covariance a year
    - [0.186]
    - [0.228, 0.083]
    - [0.251, 0.139, 0.069]
  mean_reversion: 0.366
  predictor_loadings: [-0.741, -0.037, -0.060, 0.284]   # the last is on the predictor's own noise

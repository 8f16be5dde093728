# The GARCH diffusion, which has no transform.
model:
  type: garch           # dv = kappa (theta - v) dt + sigma_v v dW
  v0: 0.0361
  kappa: 20.889
  theta: 0.0397
  sigma_v: 4.438
contract:
  type: volatility_swap
  maturity: 1

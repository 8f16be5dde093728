# The 3/2 model, whose variance has a heavy tail.
model:
  type: three_halves    # dv = kappa v (theta - v) dt + sigma_v v^1.5 dW
  v0: 0.06
  kappa: 22.84
  theta: 0.218
  sigma_v: 8.56
contract:
  type: volatility_swap
  maturity: 0.5

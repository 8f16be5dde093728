# A call on the VIX.
model:
  type: heston
  v0: 0.010201
  kappa: 6.21
  theta: 0.019
  sigma_v: 0.31
  rho: -0.7
market:
  rate: 3.19%
contract:
  type: vix_call        # pays max(VIX - strike, 0)
  maturity: 3/12
  strike: 15            # index points
  notional: 100         # money per point

# Choosing what `volpde plot` draws. Every key of `plot` may be left out, and so may the section.
model:
  type: heston
  v0: 0.010201
  kappa: 6.21
  theta: 0.019
  sigma_v: 0.31
market:
  rate: 3.19%
contract:
  type: variance_call
  maturity: 1
  vol_strike: 13.261%
  notional: 1000
plot:
  quantities: [value, d_sigma_v]  # or all; by default the config's greeks, or all if it lists none
  axes: [vol, realized_vol]       # of the 3-D surface and the heat map: two of t, vol, realized_vol, kappa, ...
  along: realized_vol             # of the line slices
  ranges:
    t: [0, 0.8]                   # years since inception; or days, 10d; or dates, for a dated trade
    vol: [5%, 25%]                # the root of the instantaneous variance
    realized_vol: [5%, 20%]       # annualised, so far
  at:
    t: 0.5                        # where a coordinate is held when it is not on an axis
  panel: null                     # or surface, heatmap or slices: that alone, with no title or footer
  format: png                     # or svg, pdf or html

# How to spread a month of short volatility over three markets, for `volpde study`: de Kreuk's standard case.
allocation:
  target: 5.5%            # the least return for the period, in the worst case: 5.5 volatility points
  case: worst             # or average, over each market's models
  # cash: 0               # allows cash, with this return for the period
  # correlation: {america: {europe: 0.5}}
  markets:
    america: &standard
      instruments: [straddle, variance_swap]        # also volatility_swap and replica
      smile: {type: linear, vol: 20%, skew: 1}      # what is sold
      models:             # what may be true: every combination of the lists, 16 models
        type: bates
        v0: 0.0225
        theta: 0.0225
        kappa: [0, 5]
        sigma_v: [0, 0.1]
        rho: [-0.01, 0]
        jump_intensity: [0, 0.05]
        jump_mean: -0.2231                          # a fall of 20%
        jump_std: 0
    europe: *standard
    asia: *standard
  maturity: 22/252
  drift: 10%              # the assets' real-world return per year
  paths: 50000            # under each model
  seed: 0

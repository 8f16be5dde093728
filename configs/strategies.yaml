# Four ways of selling a month of volatility, for `volpde study`: de Kreuk's Table 5.2.
model:                  # the real world; any model will do
  type: black_scholes
  vol: 15%
market:
  spot: 100
  rate: 0
  dividend_yield: 0
strategies:
  smile:                # what is sold; or a number, or a table like {80: 30%, 100: 20%, 120: 16%}
    type: linear        # flat, linear, quadratic or delta
    vol: 20%            # at the forward
    skew: 1             # a volatility point more for each 1% that the strike is lower
  maturity: 22/252
  drift: 10%            # the asset's real-world return per year
  rebalancing: daily
  portfolio:            # the options of the replicated variance swap
    method: strip       # ΔK/K² of each; or chords, tangents or least_squares
    strikes: [40, 45, 50, 55, 60, 65, 70, 75, 80, 85, 90, 95, 100, 105, 110, 115, 120,
              125, 130, 135, 140, 145, 150, 155, 160, 165, 170, 175, 180, 185, 190, 195, 200]
  paths: 400000
  seed: 0

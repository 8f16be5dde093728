# The options that replicate a variance swap: Table 1 of Demeterfi, Derman, Kamal and Zou (1999).
# Run it with `volpde replicate`. The fair strike is 20.4667%.
market:
  spot: 100
  rate: 5%
maturity: 90/365
notional: 10000         # 1 for each variance point
portfolio:
  method: chords        # or tangents, least_squares or strip
smile:                  # strike: implied volatility. A `model` or a `chain` may stand in its place
  50: 30%
  55: 29%
  60: 28%
  65: 27%
  70: 26%
  75: 25%
  80: 24%
  85: 23%
  90: 22%
  95: 21%
  100: 20%
  105: 19%
  110: 18%
  115: 17%
  120: 16%
  125: 15%
  130: 14%
  135: 13%

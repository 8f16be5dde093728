# Scenarios for a book: give this file to volpde book --scenarios.
scenarios:
  - name: variance up
    shift: {model.v0: 0.01, model.theta: 0.002}   # added
  - name: vol of vol up
    scale: {model.sigma_v: 1.25}                  # multiplied
  - name: rates at 5%
    set: {market.rate: 5%}                        # replaced

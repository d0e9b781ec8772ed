# The paper's section IV-G: five payback periods, on several random samples of the wind.
defaults:
  - override /scenarios: weibull
scenarios:
  count: 1000
investment:
  cost_per_mw: [50000, 40000, 30000, 20000, 10000]
hydra:
  sweeper:
    params:
      scenarios.seed: range(0,8)

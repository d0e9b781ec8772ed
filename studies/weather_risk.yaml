# What caution costs when the risk is that of a bad year, and when it is that of a calm hour.
defaults:
  - override /network: year
network:
  storage: drop
scenarios:
  weather_years: all
summary:
  x: risk.confidence
  also: [worst_year_cover_y1]
hydra:
  sweeper:
    params:
      risk.over: years,scenarios
      risk.confidence: 0.0,0.25,0.5,0.75,0.9,1.0

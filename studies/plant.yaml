# What solar and a battery behind the line do to the line, the rate and the risk of a bad year.
defaults:
  - override /network: year
network:
  storage: drop
scenarios:
  weather_years: [2004, 2005]
site:
  line_loss: 0.03
summary:
  x: battery.mw
  also: [delivered_mw, utilisation, worst_year_cover_y1]
hydra:
  sweeper:
    params:
      solar.mw: 0,300
      battery.mw: 0,200

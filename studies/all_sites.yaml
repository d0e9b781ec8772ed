# Every bus of the bundled year as a candidate: a ranking, a map and a supply curve.
defaults:
  - override /network: year
network:
  storage: drop
candidates:
  buses: all

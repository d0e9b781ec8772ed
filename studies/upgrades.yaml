# The grid behind bus 17 is full. The wind may pay for reinforcing it, at a rising cost per MW.
defaults:
  - override /network: year
  - override /upgrades: auto
network:
  storage: drop
site:
  bus: 17
summary:
  also: [upgrade_payment]
hydra:
  sweeper:
    params:
      upgrades.cost_per_mw: 3000,10000,100000

# The farm that pays for itself, and its line, against the tax credit.
defaults:
  - override /network: year
network:
  storage: drop
farm:
  cost_per_mw: 80000
summary:
  also: [farm_mw]
hydra:
  sweeper:
    params:
      tax_credit.per_mwh: 20,25,27.5,30,35,40,50,60

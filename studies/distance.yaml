# How far away a site can be, and whether AC or DC wins there.
defaults:
  - override /network: year
network:
  storage: drop
tax_credit:
  per_mwh: 30
summary:
  x: investment.length_km
  also: [cost_per_mwh]
hydra:
  sweeper:
    params:
      technology: hvac_overhead,hvdc_overhead,hvac_submarine,hvdc_submarine
      investment.length_km: 100,250,500,750,1000,2000,3000,4000,5000,6000

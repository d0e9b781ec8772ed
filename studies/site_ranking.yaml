# Candidate connection buses, ranked by the wind that they integrate.
defaults:
  - override /network: ieee_rts
summary:
  ranked: true
hydra:
  sweeper:
    params:
      site.bus: range(1,25)

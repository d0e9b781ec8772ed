# The use rate, a capacity charge and contracts at several strikes, for one farm whose cost counts alike in all.
defaults:
  - override /network: year
network:
  storage: drop
periods:
  offer_scale: ${on_the_year:5,1} # That test system's fuel prices are too low for any farm.
farm:
  cost_per_mw: ${on_the_year:60000,null}
  sized: false
summary:
  also: [net_renewables_mw, net_benefit_after_plant, plant_margin, public_cost]
hydra:
  sweeper:
    params:
      scheme: energy,capacity,35,40,45,50

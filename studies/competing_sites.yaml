# Two sites at one bus: each alone, and both in one market.
sites:
  north: {}
  south:
    wind_mw: [100, 100, 100, 300, 300, 300, 400, 400, 400]
    cost_per_mw: 60000
hydra:
  sweeper:
    params:
      connection.only: north,south,null

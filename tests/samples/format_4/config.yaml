# To repeat this run: python -m windint_plugin +study=config.yaml
defaults:
- override /network: two_bus
- override /scenarios: base
- override /method: parametric
- override /tracking: none
- override /example: none
network:
  kind: two_bus
  path: null
  sha256: null
  encoding: null
  co2_cap: null
  value_of_lost_load: 1000
  market: coupled
  expansion: false
  optimize_options: null
  storage: null
  solve_first: false
  offer_blocks: 20
  angle_limits: null
  snapshot_timezone: null
  line: null
  line_mw: null
scenarios:
  kind: base
  count: null
  seed: 0
  sampling: null
  scale: null
  shape: null
  demand_mw: null
  demand_probability: null
  correlation: null
  turbine: null
  turbine_count: null
  path: null
  sha256: null
  column: null
  column_number: null
  header_row: null
  skip_above: null
  skip_below: null
  unit: null
  farm_mw: null
  generator: null
  area: null
  weather_years: null
  time_column: null
  day_first: null
  timezone: null
  stamp: null
  decimal: null
  encoding: null
  sheet: null
site:
  bus: '2'
  line_share: null
  x: null
  y: null
  name: wind
investment:
  cost_per_mw: 100000
  fixed_cost: null
  cost_curve: null
  catalogue: null
  max_capacity_mw: null
  overnight_cost_per_mw_km: null
  length_km: null
  discount_rate: null
  years: null
  objective: wind
farm:
  cost_per_mw: null
  max_mw: null
  overnight_cost_per_mw: null
  discount_rate: null
  years: null
risk:
  confidence: 0.0
  over: null
tax_credit:
  per_mwh: 0.0
  probability: 1.0
allocation:
  wind_share: 1.0
periods:
  count: null
  hours: 8760
  demand_scale: 1.0
  demand_growth: 0.0
  offer_scale: 1.0
plan:
  capacity_mw: null
  rates: null
sites: {}
candidates:
  buses: null
  carriers: null
  farm_mw: null
  credits: null
connection:
  queue: false
  only: null
method:
  kind: parametric
  rates: exact
  time_limit: null
  solver: highs
  solver_options: null
  workers: null
tracking:
  kind: none
  uri: null
  experiment: windint
cache:
  enabled: true
  path: .windint_cache
  max_mb: 2000.0
  clear: false
summary:
  x: null
  also: null
  ranked: false
example:
  kind: none
name: null
verbose: false
verify: false
figure: null

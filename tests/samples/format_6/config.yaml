# To repeat this run: python -m windint_plugin +study=config.yaml
defaults:
- override /network: three_bus
- override /scenarios: base
- override /technology: hvac_overhead
- override /upgrades: none
- override /method: parametric
- override /tracking: none
- override /example: none
network:
  kind: three_bus
  path: null
  sha256: null
  encoding: null
  co2_cap: null
  value_of_lost_load: 1000
  market: auto
  expansion: false
  optimize_options: null
  storage: null
  solve_first: false
  offer_blocks: 20
  angle_limits: null
  snapshot_timezone: null
  line: '2'
  line_mw: 200.0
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
  bus: '3'
  line_share: null
  line_loss: null
  x: null
  y: null
  name: wind
investment:
  cost_per_mw: null
  fixed_cost: null
  cost_curve: null
  catalogue: null
  max_capacity_mw: null
  overnight_cost_per_mw_km: null
  length_km: 300.0
  discount_rate: null
  years: null
  objective: wind
technology:
  kind: hvac_overhead
  fom: null
  loss_per_1000_km: null
  converter_cost_per_mw: null
  converter_fom: null
  converter_years: null
  converter_loss: null
costs:
  path: null
  sha256: null
  farm: null
  solar: null
  battery: null
  financial_case: null
  scenario: null
  year: null
  exchange_rates: null
farm:
  cost_per_mw: null
  max_mw: null
  overnight_cost_per_mw: null
  discount_rate: null
  years: null
  sized: true
solar:
  mw: null
  cost_per_mw: null
  max_mw: null
  generator: null
  path: null
  sha256: null
  column: null
  unit: null
  rated_mw: null
  typical_year: null
  area: null
  time_column: null
  day_first: null
  timezone: null
  stamp: null
  decimal: null
  encoding: null
  sheet: null
  column_number: null
  header_row: null
  skip_above: null
  skip_below: null
  scale: null
  options: null
battery:
  mw: null
  cost_per_mw: null
  max_mw: null
  hours: null
  round_trip: null
upgrades:
  kind: none
  menu:
  - branch: '2'
    mw: 300
    payment: 100000.0
  cost_per_mw: null
  cost_per_mw_km: null
cost_benefit:
  co2_price: null
  market_co2_price: null
  discount_rate: null
  years: null
risk:
  confidence: 0.0
  over: null
tax_credit:
  per_mwh: 2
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
name: s
currency: null
verbose: false
verify: false
figure: false

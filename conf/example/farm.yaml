# @package _global_
# The same, and the farm must pay for itself too, with a tax credit.
example: {kind: farm}
network: {storage: drop}
scenarios: {weather_years: all}
risk: {confidence: 0.9}
farm: {cost_per_mw: 80000}
tax_credit: {per_mwh: 30}

# @package _global_
# The worst tenth of all weather years must pay back. Without the battery, that takes a second.
example: {kind: weather}
network: {storage: drop}
scenarios: {weather_years: all}
risk: {confidence: 0.9}

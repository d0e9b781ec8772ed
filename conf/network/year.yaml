# The IEEE RTS through a year of its published hourly load, with a synthetic battery.
defaults:
  - override /scenarios@_global_.scenarios: year

kind: year
value_of_lost_load: 1000

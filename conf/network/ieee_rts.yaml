# The IEEE 24-bus Reliability Test System.
defaults:
  - override /scenarios@_global_.scenarios: weibull

kind: ieee_rts
value_of_lost_load: 1000

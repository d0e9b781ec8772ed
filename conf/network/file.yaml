# A PyPSA network or a MATPOWER case, at network.path.
defaults:
  - override /scenarios@_global_.scenarios: weibull

kind: file

# The bundled year on the intact grid, with every outage counted (N-1), and with emergency ratings after an outage.
defaults:
  - override /network: year
network:
  storage: drop
hydra:
  sweeper:
    params:
      security: none,n-1,emergency

# The paper's section IV-F: wind against the capacity of an existing line, network.line.
defaults:
  - override /network: three_bus
hydra:
  sweeper:
    params:
      network.line_mw: range(0,450,50)

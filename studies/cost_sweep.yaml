# The paper's Fig. 4: wind against the cost of the line.
hydra:
  sweeper:
    params:
      scenarios: ${examples:}
      investment.cost_per_mw: range(20000,220000,20000)

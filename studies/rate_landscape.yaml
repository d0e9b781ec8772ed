# The paper's Fig. 3: expected spill against a fixed rate. The run with null finds the optimum.
summary:
  also: [spilled_wind_mw]
hydra:
  sweeper:
    params:
      plan.rates: null,0,3,7,10,12,14,16,18,19,20,21,22,24,26,28,29,30,31,33,36,39,42,44,45,46,50,55,59,60,61,65

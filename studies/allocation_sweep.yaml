# The paper's section IV-E: the wind's share of the cost, and what consumers pay for the rest.
summary:
  also: [consumers_pay_per_mwh]
hydra:
  sweeper:
    params:
      allocation.wind_share: 0.0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1.0

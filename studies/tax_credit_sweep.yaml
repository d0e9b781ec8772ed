# The paper's Fig. 6: wind against the tax credit, with exact rates beside offer prices only.
defaults:
  - override /risk: averse
hydra:
  sweeper:
    params:
      scenarios: ${examples:}
      method.rates: exact,offers
      tax_credit.per_mwh: 0,2.5,5,7.5,10,15,20,25,30

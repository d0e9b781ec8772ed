# The paper's Fig. 5: wind against the operator's aversion to risk.
hydra:
  sweeper:
    params:
      scenarios: ${examples:}
      risk.confidence: 0.0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1.0

# The paper's base case. docs/configuration.md lists every key.
defaults:
  - schema
  - scenarios: base
  - network: two_bus
  - technology: none
  - upgrades: none
  - security: none
  - tariff: energy
  - contract: none
  - risk: neutral
  - tax_credit: none
  - allocation: wind_pays
  - method: parametric
  - tracking: mlflow
  - _self_
  - example: none
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  job:
    name: windint
    chdir: false
  # Microseconds keep two commands of one second apart.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  # Each run writes its own config.yaml, resolved and without passwords.
  output_subdir: null
  callbacks:
    before_runs:
      _target_: windint_plugin.cli.runs.hooks.BeforeRuns

# One Slurm array task per run. Add hydra.launcher.partition or hydra.launcher.account as your cluster needs.
defaults:
  - submitit_slurm

cpus_per_task: 1
mem_gb: 4
timeout_min: 60
array_parallelism: 64

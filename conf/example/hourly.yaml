# @package _global_
# One weather year without the battery, so that hours clear one by one.
example: {kind: hourly}
network: {storage: drop}

"""Measurements that the manual quotes. `python -m benchmarks --help` says how to repeat them."""

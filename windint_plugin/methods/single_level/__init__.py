"""The `single_level` method: (5) whole, with continuous rates, by the global solver SCIP."""

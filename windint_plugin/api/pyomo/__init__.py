"""The plugin: a transformation and three solvers in Pyomo's registries."""

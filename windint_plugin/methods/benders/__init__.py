"""The `benders` method: a MILP master (7) over capacity and rates, and LP subproblems (8) per period."""

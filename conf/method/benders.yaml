# A MILP master and LP subproblems: for one site.
kind: benders

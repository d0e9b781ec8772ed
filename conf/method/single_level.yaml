# The single-level form by SCIP: for small cases.
kind: single_level

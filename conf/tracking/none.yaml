# Runs are kept in their output folders only.
kind: none

# The intact grid.
kind: none

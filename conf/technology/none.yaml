# The line costs what the keys of investment say.
kind: none

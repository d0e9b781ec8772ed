# No further settings.
kind: none

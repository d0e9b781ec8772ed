# An overhead AC line.
kind: hvac_overhead

# The same credit on every MWh.
per_mwh: 10.0

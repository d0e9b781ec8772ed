# No subsidy.
per_mwh: 0.0

# The paper's Table I: wind and demand correlate at 0.52.
kind: variant

# The paper's Table I: wind and demand correlate at -0.23.
kind: base

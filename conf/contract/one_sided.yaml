# As two_sided, but it keeps a price above the strike.
kind: one_sided

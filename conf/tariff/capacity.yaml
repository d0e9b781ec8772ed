# A charge on each MW of line. With plan.rates, a two-part tariff.
kind: capacity

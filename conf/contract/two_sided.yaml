# The plant gets contract.strike, and pays a capacity charge.
kind: two_sided

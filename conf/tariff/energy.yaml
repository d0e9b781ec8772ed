# The paper's use rate on each MWh.
kind: energy

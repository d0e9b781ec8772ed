# The profile of the network's own scenarios.generator, for a farm of scenarios.farm_mw.
kind: generator

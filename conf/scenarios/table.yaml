# A file of scenarios with their probabilities, at scenarios.path.
kind: table

# Make the menu from the bottlenecks, at the network's capital_cost or at a cost of yours.
kind: auto

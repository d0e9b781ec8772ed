# The paper's Fig. 2.
kind: two_bus
value_of_lost_load: 1000

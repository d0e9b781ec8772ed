# The paper's Fig. 7: the cheap offers lie behind a line.
kind: three_bus
value_of_lost_load: 1000
line: "2"
line_mw: 200

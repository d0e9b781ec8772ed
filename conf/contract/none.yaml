# The plant sells at the nodal price.
kind: none

"""Networks, tables and scenario generators, each turned into the data of a problem."""

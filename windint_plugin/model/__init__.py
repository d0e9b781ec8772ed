"""The equations, in Pyomo. Numbers in brackets are those of Morales, Pinson and Madsen (2012)."""

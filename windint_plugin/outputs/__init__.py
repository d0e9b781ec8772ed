"""A solution as tables, text, files, figures and a PyPSA network."""

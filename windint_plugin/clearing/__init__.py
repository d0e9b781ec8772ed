"""Market clearing: the dispatch and nodal prices that follow from the sites' offers."""

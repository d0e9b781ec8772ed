"""How the operator chooses in the coupled market, where each plan that is tried costs a solve."""

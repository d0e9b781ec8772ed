"""The coupled market: one LP over all snapshots, built once and solved again for each plan."""

"""Solution methods: each takes a problem and returns a solution."""

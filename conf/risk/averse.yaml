# The mean income of the worst 60% pays back, as in the paper's Fig. 6.
confidence: 0.4

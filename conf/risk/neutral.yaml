# The expected income pays back.
confidence: 0.0

# The worst scenario of positive probability pays back.
confidence: 1.0

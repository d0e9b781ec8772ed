"""What the market does with an offer."""

"""How much of a remote wind site can the market take, if the wind pays for its own line?"""

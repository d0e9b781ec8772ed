# The wind pays for the whole line.
wind_share: 1.0

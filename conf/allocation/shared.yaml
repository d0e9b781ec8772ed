# Consumers pay half, as in the paper's section IV-E.
wind_share: 0.5

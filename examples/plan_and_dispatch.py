"""From a PyPSA network to a plan for a wind site's line, and back to `n.optimize()`."""

import numpy as np
import pandas as pd
import pypsa

import windint_plugin as wi

# Two days of a small grid, in which cheap coal reaches the city over a congested line.
n = pypsa.Network()
n.set_snapshots(pd.date_range("2030-01-01", periods=48, freq="h"))
hour = np.arange(48)
n.add("Carrier", ["AC", "coal", "gas"], co2_emissions=[0, 0.34, 0.2])
n.add("Bus", ["mine", "port", "city"], v_nom=220)
n.add("Line", "mine-port", bus0="mine", bus1="port", x=10, r=1, s_nom=500)
n.add("Line", "port-city", bus0="port", bus1="city", x=10, r=1, s_nom=500)
n.add("Line", "mine-city", bus0="mine", bus1="city", x=10, r=1, s_nom=200)
n.add("Generator", "coal", bus="mine", carrier="coal", p_nom=600, marginal_cost=18, efficiency=0.4)
n.add("Generator", "gas", bus="port", carrier="gas", p_nom=600, marginal_cost=45, efficiency=0.55)
n.add("Load", "city", bus="city", p_set=pd.Series(400 - 120 * np.cos(hour * np.pi / 12), n.snapshots))

# The site's wind in MW, on the same snapshots.
wind = pd.Series(160 + 140 * np.sin(hour / 5), n.snapshots)

result = wi.integrate(n, bus="city", wind=wind, cost_per_mw=150_000, confidence=0.2)
print(result)

# A copy of the network with the site and its line. `n` itself is unchanged.
planned = result.add_to(n)
planned.optimize(include_objective_constant=False, log_to_console=False)
dispatched_mw = planned.generators_t.p["wind site"].mean()
print(f"PyPSA dispatches {dispatched_mw:.2f} MW of wind; the plan says {result.integrated_wind_mw:.2f} MW.")

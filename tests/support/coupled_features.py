"""Each way in which PyPSA couples hours, as a change to the triangle of `pypsa_oracle.mesh`."""

import numpy as np

from tests.support.pypsa_features import add, heat, put, steps


def uneven_hours(n):
    n.snapshot_weightings = n.snapshot_weightings * np.resize(
        [[2, 1, 3], [1, 2, 1], [4, 0.5, 2], [0.5, 3, 1]], (len(n.snapshots), 3)
    )


def cap(constant, kind="primary_energy", of="co2_emissions", sense="<="):
    return add("GlobalConstraint", f"{kind} cap", type=kind, carrier_attribute=of, sense=sense, constant=constant)


battery = add(
    "StorageUnit",
    "battery",
    **{"bus": "C", "p_nom": 60, "max_hours": 2, "efficiency_store": 0.9, "efficiency_dispatch": 0.85},
    cyclic_state_of_charge=True,
)
tank = add("Store", "tank", bus="B", e_nom=70, e_initial=30, standing_loss=0.03, marginal_cost_storage=0.01)
atmosphere = steps(
    add("Carrier", "co2", co2_emissions=-1),
    add("Bus", "air", carrier="co2"),
    add("Bus", "well", carrier="gas"),
    add("Store", "air", bus="air", carrier="co2", e_nom=1e6, e_min_pu=-1),
    add("Generator", "well", bus="well", p_nom=1e4, marginal_cost=7.3),
    add("Link", "ccgt", bus0="well", bus1="C", bus2="air", efficiency=0.5, efficiency2=0.2, p_nom=400),
)

COUPLINGS = {
    "storage unit": battery,
    "storage over uneven hours": steps(battery, tank, uneven_hours),
    "storage with costs": steps(battery, put("StorageUnit", "battery", marginal_cost=1.3, marginal_cost_storage=0.2)),
    "pinned level": steps(battery, put("StorageUnit", "battery", state_of_charge_set=[np.nan, 100, np.nan, np.nan])),
    "store": tank,
    "store with limits in time": steps(tank, put("Store", "tank", e_min_pu=[0, 0.6, 0, 0.2], e_max_pu=[1, 1, 0.3, 1])),
    "inflow and spill": add(
        "StorageUnit", "dam", bus="A", p_nom=40, p_min_pu=0, inflow=[150, 0, 20, 0], spill_cost=0.4, max_hours=1.5
    ),
    "ramps": put("Generator", "coal", ramp_limit_up=0.05, ramp_limit_down=0.04),
    "ramps from a first output": put("Generator", "gas", ramp_limit_up=0.1, ramp_limit_down=0.1, p_init=200),
    "link ramps": add("Link", "L", bus0="A", bus1="C", p_nom=200, ramp_limit_up=0.05, ramp_limit_down=0.05),
    "CO2 cap": steps(cap(900), uneven_hours),
    "operational limit": cap(200, "operational_limit", "coal"),
    "energy limits": steps(put("Generator", "coal", e_sum_max=250), put("Generator", "peaker", e_sum_min=90)),
    "link delay": add("Link", "slow", bus0="A", bus1="C", p_nom=90, delay=1, efficiency=0.97),
    "sector coupling": steps(
        heat,
        put("Generator", "boiler", marginal_cost=13),
        add("Link", "pump", bus0="C", bus1="heat", p_nom=50, efficiency=[2.9, 2.1, 3.3, 2.6]),
        add("Store", "water", bus="heat", e_nom=80, e_cyclic=True, standing_loss=0.05),
    ),
    "emissions in a store": steps(atmosphere, cap(520)),
    "unbuilt line": steps(
        battery,
        add("Line", "planned", bus0="A", bus1="C", type="Al/St 240/40 2-bundle 220.0", length=9, num_parallel=0),
    ),
}

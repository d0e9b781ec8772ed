"""Seeded small plants, and what PyPSA alone makes of them: one plan's dispatch, and a dense scan of all plans."""

import highspy
import numpy as np
import pandas as pd

from tests.support.blank import blank_network

HOURS = 8760


def random_plant(seed):
    """A triangle over a day or less, with storage in every third case, and a plant that is partly given."""
    random = np.random.default_rng([31, seed])
    count = int(random.integers(10, 25))
    n, buses = blank_network(snapshots=range(count)), ["a", "b", "c"]
    n.snapshot_weightings.loc[:, :] = float(random.choice([1, 2]))
    n.add("Bus", buses, v_nom=380)
    sizes = {"x": random.uniform(5, 20, 3), "s_nom": random.uniform(80, 260, 3)}
    n.add("Line", ["ab", "bc", "ca"], bus0=buses, bus1=["b", "c", "a"], **sizes)
    day = np.sin(np.pi * np.arange(count) / count)
    loads = random.uniform(60, 160, 3) * (0.7 + 0.6 * day[:, None]) * random.uniform(0.85, 1.15, (count, 3))
    n.add("Load", buses, bus=buses, p_set=pd.DataFrame(loads, n.snapshots, buses))
    for name, mw, low, high in (("base", 50, 4, 18), ("mid", 60, 20, 45), ("peak", 150, 50, 110)):
        n.add(
            "Generator",
            buses,
            suffix=f" {name}",
            bus=buses,
            p_nom=mw,
            marginal_cost=random.uniform(low, high, 3).round(1),
        )
    if seed % 3 == 2:
        losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.9, "cyclic_state_of_charge": True}
        n.add("StorageUnit", "pumped", bus="b", p_nom=50, max_hours=4, **losses)
    options = {
        "bus": "a",
        "wind": (350 * random.beta(0.9, 1.3, count)).round(1),
        "cost_per_mw": float(random.uniform(40e3, 130e3)),
        "line_loss": float(random.choice([0, 0.03, 0.08])),
        "tax_credit": float(random.choice([0, 8, 20])),
    }
    sun = (np.maximum(1.5 * day - 0.5, 0) * random.uniform(0.6, 1, count)).round(3)
    cells = {"hours": float(random.choice([2, 4])), "round_trip": float(random.uniform(0.75, 0.95))}
    solar, battery, farm = random.integers(3, size=3)
    if solar:
        size = {"mw": 120.0} if solar == 1 else {"cost_per_mw": float(random.uniform(15e3, 60e3)), "max_mw": 300}
        options["solar"] = {"profile": sun, **size}
    if battery or not solar:
        size = {"cost_per_mw": float(random.uniform(8e3, 50e3)), "max_mw": 200} if battery == 2 else {"mw": 70.0}
        options["battery"] = {**cells, **size}
    if farm == 2:
        options |= {"farm_cost_per_mw": float(random.uniform(30e3, 90e3)), "max_farm_mw": 350}
    if random.random() < 0.25:
        options["fixed_cost"] = float(random.uniform(1e6, 4e6))
    return n, options


def with_plant(n, options, capacity_mw, rate):
    """The network with the plant behind a link, and each asset that has a cost and no size as an extendable one."""
    n, kept = n.copy(), 1 - options.get("line_loss", 0)

    def size(asset):
        if "mw" in asset:
            return {"p_nom": asset["mw"]}
        cost = asset["cost_per_mw"] * n.snapshot_weightings["objective"].sum() / HOURS
        return {"p_nom_extendable": True, "p_nom_max": asset["max_mw"], "capital_cost": cost}

    farm = {"mw": 350.0}
    if "farm_cost_per_mw" in options:
        farm = {"cost_per_mw": options["farm_cost_per_mw"], "max_mw": 350}
    n.add("Bus", "far")
    offer = kept * (rate - options.get("tax_credit", 0) - 1e-4)
    n.add(
        "Link", "new", bus0="far", bus1=options["bus"], efficiency=kept, p_nom=capacity_mw / kept, marginal_cost=offer
    )
    n.add("Generator", "farm", bus="far", p_max_pu=pd.Series(options["wind"] / 350, n.snapshots), **size(farm))
    if solar := options.get("solar"):
        n.add("Generator", "solar", bus="far", p_max_pu=pd.Series(solar["profile"], n.snapshots), **size(solar))
    if battery := options.get("battery"):
        ways = dict.fromkeys(("efficiency_store", "efficiency_dispatch"), battery["round_trip"] ** 0.5)
        storage = {"max_hours": battery["hours"], "cyclic_state_of_charge": True, **ways}
        n.add("StorageUnit", "battery", bus="far", **storage, **size(battery))
    return n


class PlantInPypsa:
    """PyPSA's LP of a plant, built once and solved for any plan."""

    def __init__(self, n, options):
        self._options, self._kept = options, 1 - options.get("line_loss", 0)
        self._weights = n.snapshot_weightings["objective"].to_numpy()
        model = with_plant(n, options, 1e5, 0).optimize.create_model(include_objective_constant=False)
        matrices, self._highs = model.matrices, highspy.Highs()
        place = {label: column for column, label in enumerate(matrices.vlabels)}
        self._line = np.array([place[label] for label in model["Link-p"].labels.sel(name="new").to_numpy()], np.int32)
        self._sizes = {
            name: place[label]
            for variable in ("Generator-p_nom", "StorageUnit-p_nom")
            if variable in model.variables
            for name, label in model[variable].labels.to_series().items()
        }
        rows, highs = matrices.A.tocsr(), self._highs
        highs.setOptionValue("output_flag", False)
        highs.addCols(len(matrices.c), matrices.c, matrices.lb, matrices.ub, 0, [], [], [])
        low, high = (
            np.where(matrices.sense == sense, end, matrices.b) for sense, end in (("<", -np.inf), (">", np.inf))
        )
        highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def clear(self, capacity_mw, rate):
        """The mean power that arrives, and the line's income over its payment."""
        options, count, highs = self._options, len(self._line), self._highs
        highs.changeColsBounds(count, self._line, np.zeros(count), np.full(count, capacity_mw / self._kept))
        highs.changeColsCost(count, self._line, self._weights * self._kept * (rate - options["tax_credit"] - 1e-4))
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        self._values = np.array(highs.getSolution().col_value)
        delivered = self._kept * np.average(self._values[self._line], weights=self._weights)
        return delivered, rate * delivered * HOURS / (
            options["cost_per_mw"] * capacity_mw + options.get("fixed_cost", 0)
        )

    @property
    def sizes(self):
        """Those of the plan that was cleared last."""
        return {name: self._values[column] for name, column in self._sizes.items()}

    def _most_at(self, rate):
        """What arrives over the largest line that pays back at a rate."""
        sizes = np.linspace(850, 0, 18, endpoint=False)
        for low, high in zip([*sizes, 10, 1], [850, *sizes, 10], strict=True):
            if (found := self.clear(low, rate))[1] >= 1:
                for _ in range(11):
                    middle = self.clear((low + high) / 2, rate)
                    low, high, found = (
                        ((low + high) / 2, high, middle) if middle[1] >= 1 else (low, (low + high) / 2, found)
                    )
                return found[0]
        return 0.0

    def best(self):
        """Of a scan of 120 rates, refined three times around its four best."""
        most = {rate: self._most_at(rate) for rate in np.geomspace(3, 130, 120)}
        for _ in range(3):
            rates = np.sort(list(most))
            for place in np.argsort([-most[rate] for rate in rates])[:4]:
                around = np.linspace(rates[max(place - 1, 0)], rates[min(place + 1, len(rates) - 1)], 9)
                most |= {rate: self._most_at(rate) for rate in around if rate not in most}
        return max(most.values())

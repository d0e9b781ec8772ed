"""A brute force that shares no code with the package.

It reads a network's own tables and the keywords of a call, and clears the market as one LP for each plan.
"""

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

# Offers are lowered by this much, so that ties go to the wind.
TIE = 1e-6
UNLIMITED = np.inf


def of_period(value, y):
    return value[y if len(value) > 1 else 0] if isinstance(value, list) else value


def cvar(values, probability, confidence):
    """Rockafellar and Uryasev's formula, over the last axis."""
    values, probability = values[..., probability > 0], probability[probability > 0]
    if confidence == 1:
        return values.min(axis=-1)
    short = np.maximum(values[..., :, None] - values[..., None, :], 0) @ probability
    return (values - short / (1 - confidence)).max(axis=-1)


def payment(site, y, mw, hours=8760):
    """What the wind owes for lines of these sizes in a period; infinite where there is no such line."""
    mw = np.asarray(mw, float)
    paid = of_period(site.get("fixed_cost") or 0, y) + of_period(site.get("cost_per_mw") or 0, y) * mw
    exists = mw <= site.get("max_capacity_mw", np.inf)
    if "years" in site:
        worth_now = sum((1 + site["discount_rate"]) ** -year for year in range(1, site["years"] + 1))
        paid = paid + mw * site["overnight_cost_per_mw_km"] * site["length_km"] / worth_now * hours / 8760
    if "cost_curve" in site:
        sizes, payments = zip((0, 0), *((s, of_period(p, y)) for s, p in site["cost_curve"]), strict=True)
        paid, exists = paid + np.interp(mw, sizes, payments), exists & (mw <= sizes[-1])
    if "catalogue" in site:
        entries = [entry if isinstance(entry, list) else (entry, 0) for entry in site["catalogue"]]
        paid = paid + sum(of_period(own, y) * (mw == size) for size, own in entries)
        exists = exists & np.isin(mw, [size for size, _ in entries])
    return np.where(exists, site.get("wind_share", 1) * paid, np.inf)


def capacities(site, count, *more):
    """The sizes to try: an even grid, every size that the costs name, and some more."""
    if "capacity_mw" in site:
        return np.array([site["capacity_mw"]])
    named = [e[0] if isinstance(e, list) else e for k in ("cost_curve", "catalogue") for e in site.get(k, ())]
    even = np.linspace(0, 2 * np.max(site["wind"]), count + 1)
    sizes = np.unique([*even, *site["wind"], *named, site.get("max_capacity_mw", 0), 0.01, *more])
    return sizes[(sizes > 0) & np.isfinite(payment(site, 0, sizes))]


class Market:
    """One period's market in all its scenarios. Tables of the sites are by site, then by scenario."""

    def __init__(self, n, sites, terms, y=0):
        self.y, self.sites = y, sites
        self.confidence = of_period(terms.get("confidence", 0), y)
        self.hours = of_period(terms.get("period_hours", 8760), y)
        rows, active = np.arange(len(n.snapshots)), np.ones(len(n.generators), bool)
        if len(n.investment_periods):
            age = n.investment_periods[y] - n.generators.build_year.to_numpy()
            rows = rows[n.snapshots.get_level_values(0) == n.investment_periods[y]]
            active = (age >= 0) & (age < n.generators.lifetime.to_numpy())
        weights = np.asarray(of_period(terms.get("probability", n.snapshot_weightings.objective), y))[rows]
        self.probability, holds = weights / weights.sum(), np.ones(len(rows))
        chance = of_period(terms.get("credit_probability", 1), y)
        if 0 < chance < 1:
            self.probability = np.kron([chance, 1 - chance], self.probability)
            rows, holds = np.tile(rows, 2), np.kron([1, 0], holds)

        def of_sites(name, default=None):
            given = [of_period(site.get(name, default), y) for site in sites]
            return np.array([np.broadcast_to(own, len(n.snapshots))[rows] for own in given], float)

        self.wind, self.share = of_sites("wind"), of_sites("line_share", 1)
        self.credit = of_sites("tax_credit", 0) * holds * (chance > 0)
        self._build(n, terms, rows, active)

    def _build(self, n, terms, rows, active):
        """Columns per scenario: sites, generators, shedding, angles. Rows: balances, line flows."""

        def table(static, dynamic, name):
            values = np.tile(static[name].to_numpy(float), (len(rows), 1))
            values[:, static.index.get_indexer(dynamic[name].columns)] = dynamic[name].to_numpy()[rows]
            return values

        def at(buses):
            return (n.buses.index.to_numpy()[:, None] == np.array(list(buses), object)) * 1.0

        units, lines, y, count = n.generators, n.lines, self.y, len(rows)
        load = table(n.loads, n.loads_t, "p_set") @ at(n.loads.bus).T
        load *= (1 + terms.get("demand_growth", 0)) ** y
        scale = [of_period(terms.get("offer_scale", {}).get(carrier, 1), y) for carrier in units.carrier]
        lost_load = of_period(terms.get("value_of_lost_load"), y)
        least, most, price = (table(units, n.generators_t, name) for name in ("p_min_pu", "p_max_pu", "marginal_cost"))
        size, wind, none = units.p_nom.to_numpy() * active, np.zeros(self.wind.T.shape), 0 * load
        ends = at(lines.bus0) - at(lines.bus1)
        flow = ends.T / lines.x.to_numpy()[:, None]
        feeds = np.hstack([at(site["bus"] for site in self.sites), at(units.bus), np.eye(len(n.buses))])
        block = np.block([[feeds, -ends @ flow], [np.zeros((len(lines), feeds.shape[1])), flow]])
        matrix = sparse.block_diag([sparse.csc_array(block)] * count, "csc")
        rating = np.tile(lines.s_nom.to_numpy(), (count, 1))

        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = np.hstack([wind, price * scale, none + (lost_load or 0), none]).ravel()
        lp.col_lower_ = np.hstack([wind, least * size, none, none - np.inf]).ravel()
        lp.col_upper_ = np.hstack([wind, most * size, load * bool(lost_load), none + np.inf]).ravel()
        lp.row_lower_, lp.row_upper_ = np.hstack([load, -rating]).ravel(), np.hstack([load, rating]).ravel()
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self._cost = np.reshape(lp.col_cost_, (count, -1)).copy()
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        self._highs.passModel(lp)
        self._columns = (np.arange(len(self.sites))[:, None] + block.shape[1] * np.arange(count)).ravel()

    def _solve(self, low, high, offers):
        """The sites' flows, the nodal prices at their buses, and the cost summed over the scenarios."""
        highs, columns = self._highs, self._columns.astype(np.int32)
        highs.changeColsBounds(len(columns), columns, low.ravel(), high.ravel())
        highs.changeColsCost(len(columns), columns, offers.ravel())
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        found = highs.getSolution()
        flows, reduced = (np.take(v, columns).reshape(low.shape) for v in (found.col_value, found.col_dual))
        return flows, offers - reduced, highs.getObjectiveValue()

    def _offer(self, sizes, rates, margins):
        sizes = np.reshape(sizes, (-1, 1))
        most = np.minimum(self.wind, np.where(np.isinf(sizes), 1, self.share) * sizes)
        return 0 * most, most, np.reshape(np.subtract(rates, margins), (-1, 1)) - self.credit

    def clear(self, sizes, rates, margins=TIE):
        """The flows for a capacity and a rate per site."""
        return self._solve(*self._offer(sizes, rates, margins))[0]

    def system_cost(self):
        """That of the latest clearing, per period and without the sites' offers."""
        values = np.reshape(self._highs.getSolution().col_value, self._cost.shape)
        return self.hours * self.probability @ (self._cost * values).sum(axis=1)

    def excess_cost(self, sizes, rates, flows):
        """By how much the market's cost with these flows exceeds its least, with no tie broken."""
        low, most, offers = self._offer(sizes, rates, 0)
        assert (flows >= -1e-6).all()
        assert (flows <= most + 1e-6).all()
        return self._solve(flows - 1e-8, flows + 1e-8, offers)[2] - self._solve(low, most, offers)[2]

    def steps(self, sizes=(), rates=()):
        """Every rate past which the last site sells less, given the plans of the others."""
        found = [0.0]
        while True:
            low, most, offers = self._offer([*sizes, UNLIMITED], [*rates, found[-1] + 1e-4], 0)
            flows = self._solve(low, most, offers)[0][-1]
            sold = (flows > 1e-4) & (self.probability > 0)
            if not sold.any():
                return np.array(found)
            low[-1] = most[-1] = np.maximum(flows - 5e-5, 0)
            worth = self._solve(low, most, offers)[1][-1] + self.credit[-1]
            found.append(max(worth[sold].min(), found[-1] + 1e-4))

    def judge(self, index, sizes, rates, flows, slack=1e-9):
        """For a site's plans and flows: whether each pays back, its wind, and its profit."""
        owed = payment(self.sites[index], self.y, sizes, self.hours)
        income, wind = self.hours * np.asarray(rates), flows @ self.probability
        safe = income * cvar(flows, self.probability, self.confidence)
        return safe >= owed * (1 - slack), wind, income * wind - owed


def plans(market, rates, sizes, *, direct):
    """`Market.judge` for a lone site, by rate and size.

    With `direct`, every plan is cleared. Without, each rate is cleared once over an unlimited line, and
    its flows are cut to each size, which allows a much finer grid.
    """
    if direct:
        flows = np.array([[market.clear(mw, rate)[0] for mw in sizes] for rate in rates])
    else:
        wanted = np.array([market.clear(UNLIMITED, rate) for rate in rates])
        flows = np.minimum(wanted, market.share * sizes[:, None])
    return market.judge(0, sizes, rates[:, None], flows)


def by_site(result, y, column="integrated_wind_mw"):
    """A column of a result's dispatch in one period, by site and scenario."""
    table: pd.DataFrame = result.dispatch
    return table[column].to_numpy()[table["period"] == y + 1].reshape(len(result.to_dict()["sites"]), -1)

"""The operator's problem (1), above a market block (2) per period and scenario."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.core as pyo

from windint_plugin.model.market import WindOffer, add_market, add_outage_limits
from windint_plugin.problem import limits
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.market import Market
from windint_plugin.problem.problem import Problem, check_problem
from windint_plugin.problem.tariff import UseRate

MAX_MODEL_VARIABLES = 2_000_000


class BilevelModel(pyo.ConcreteModel):
    """The Pyomo model from `build_model`. Its `problem` is frozen and may be large, so clones share it."""

    def __deepcopy__(self, memo: dict[Any, Any]) -> Any:
        memo[id(self.problem)] = self.problem
        return super().__deepcopy__(memo)


def check_model(model: Any) -> None:
    if not isinstance(model, BilevelModel):
        raise InputError(f"Expected a model from windint_plugin.build_model, not {type(model).__name__}.")


def market_variable_count(problem: Problem) -> int:
    """A limit after an outage counts as a variable, since it gives the market's dual one."""

    def per_scenario(market: Market) -> int:
        limits = np.count_nonzero(market.outages.factors) if market.outages else 0
        return len(market.offers.names) + len(market.branches.names) + len(market.buses) + int(limits)

    return sum(len(period.state) * per_scenario(period.market) for period in problem.periods)


def build_model(problem: Problem) -> BilevelModel:
    """Build the paper's bilevel model (1)-(2) in Pyomo, for the hourly market.

    Each `model.market[y, w]` is a lower level with a deactivated objective, `cost`. Periods and scenarios count from 1.
    Apply `TransformationFactory("windint.single_level")`, or solve with a `SolverFactory("windint.*")`.

    Parameters
    ----------
    problem : Problem
        From `make_problem`.

    Returns
    -------
    BilevelModel
        A `pyomo.environ.ConcreteModel`.
    """
    check_problem(problem)
    if problem.objective == "welfare":
        raise InputError(
            "The paper's operator does not count the system's cost, so its model has no objective 'welfare'. Build it "
            "for the wind and replace model.objective, or use integrate."
        )
    if any(site.menu for site in problem.sites):
        raise InputError("The Pyomo model has one grid, and each set of upgrades is another. Use integrate or solve.")
    return bilevel_model(problem)


def bilevel_model(problem: Problem) -> BilevelModel:
    """As `build_model`, in the grid with the upgrades that have been chosen so far."""
    if any(type(site.tariff) is not UseRate for site in problem.sites):
        raise InputError("The Pyomo model has the use rate only. For another tariff, use integrate or solve.")
    if problem.is_sized:
        raise InputError("The Pyomo model takes the farm as given. To size it, use integrate or solve with parametric.")
    if any(site.plant.battery for site in problem.sites):
        raise InputError("The Pyomo model clears each hour by itself, so it has no battery. Use integrate or solve.")
    problem = problem.in_hourly_market("build_model")
    if problem.queue and len(problem.sites) > 1:
        raise InputError("The Pyomo model plans all sites at once. For a queue, use the method parametric.")
    way_out = "The methods parametric and benders do not need it."
    limits.check_size("Variables of the Pyomo model", market_variable_count(problem), MAX_MODEL_VARIABLES, way_out)
    model = BilevelModel("windint")
    model.problem = problem
    model.markets_as_dualised = None
    model.sites = pyo.Set(initialize=[site.name for site in problem.sites])
    model.periods = pyo.RangeSet(len(problem.periods))
    model.scenarios = pyo.Set(
        dimen=2,
        initialize=[(y, w + 1) for y, period in enumerate(problem.periods, 1) for w in range(len(period.state))],
    )
    _add_decisions(model, problem)
    _add_investment_cost(model, problem)
    _add_markets(model, problem)
    _add_payback(model, problem)
    _add_objective(model, problem)
    return model


def _add_decisions(model: Any, problem: Problem) -> None:
    """(1f), (1g): the capacity C and the rates r_y are not negative."""
    model.capacity = pyo.Var(model.sites, within=pyo.NonNegativeReals)
    model.rate = pyo.Var(model.sites, model.periods, within=pyo.NonNegativeReals)
    for site in problem.sites:
        model.capacity[site.name].setub(max(cost.high_mw for cost in site.choices()) if site.choices() else 0)
        for y, rate in enumerate(site.given_rates or (), 1):
            model.rate[site.name, y].fix(rate)


def _add_investment_cost(model: Any, problem: Problem) -> None:
    """(1e): the payment is F_y(C). The line lies in at most one of the ranges on which F is linear."""
    ranges = {(site.name, j): cost for site in problem.sites for j, cost in enumerate(site.choices(), 1)}
    model.cost_ranges = pyo.Set(dimen=2, initialize=list(ranges))
    model.in_range = pyo.Var(model.cost_ranges, within=pyo.Binary)
    model.capacity_in_range = pyo.Var(model.cost_ranges, within=pyo.NonNegativeReals)
    chosen, size = model.in_range, model.capacity_in_range
    for site in problem.sites:
        if site.is_given and site.given_capacity_mw:
            chosen[site.name, 1].fix(1)

    def ranges_of(name: str) -> list[tuple[str, int]]:
        return [key for key in ranges if key[0] == name]

    model.range_start = pyo.Constraint(model.cost_ranges, rule=lambda _, *j: size[j] >= ranges[j].low_mw * chosen[j])
    model.range_end = pyo.Constraint(model.cost_ranges, rule=lambda _, *j: size[j] <= ranges[j].high_mw * chosen[j])
    model.one_range = pyo.Constraint(
        model.sites,
        rule=lambda _, s: sum(chosen[j] for j in ranges_of(s)) <= 1 if ranges_of(s) else pyo.Constraint.Skip,
    )
    model.capacity_sum = pyo.Constraint(
        model.sites, rule=lambda m, s: m.capacity[s] == sum(size[j] for j in ranges_of(s))
    )
    model.payment = pyo.Expression(
        model.sites,
        model.periods,
        rule=lambda _, s, y: sum(
            ranges[j].fixed[y - 1] * chosen[j] + ranges[j].per_mw[y - 1] * size[j] for j in ranges_of(s)
        ),
    )


def _add_markets(model: Any, problem: Problem) -> None:
    """(2): in each scenario the wind offers at its rate less its credit, up to its line."""
    model.market = pyo.Block(model.scenarios)
    for y, w in model.scenarios:
        period, offers = problem.periods[y - 1], []
        for site in problem.sites:
            resource = site.resources[y - 1]
            price = model.rate[site.name, y] - float(resource.credit[w - 1])
            line = float(resource.line_share[w - 1]) * model.capacity[site.name]
            offers.append(WindOffer(site.name, site.bus, float(resource.available_mw[w - 1]), price, line))
        add_market(model.market[y, w], period.market, int(period.state[w - 1]), offers)
        add_outage_limits(model.market[y, w], period.market, int(period.state[w - 1]))
        model.market[y, w].cost.deactivate()


def _add_payback(model: Any, problem: Problem) -> None:
    """(1b) to (1d): the CVaR of the income per hour covers the wind's share of the payment."""
    required = {site.name: site.tariff.required for site in problem.sites}

    def expected(y: int, term: Any) -> Any:
        return pyo.quicksum(p * term(w) for w, p in enumerate(problem.periods[y - 1].probability.tolist(), 1))

    model.integrated_wind = pyo.Expression(
        model.sites, model.periods, rule=lambda m, s, y: expected(y, lambda w: m.market[y, w].wind[s])
    )
    model.income = pyo.Expression(
        model.sites, model.scenarios, rule=lambda m, s, y, w: m.rate[s, y] * m.market[y, w].wind[s]
    )
    model.expected_income = pyo.Expression(
        model.sites, model.periods, rule=lambda m, s, y: expected(y, lambda w: m.income[s, y, w])
    )
    model.value_at_risk = pyo.Var(model.sites, model.periods)
    # The outcomes of the risk are the scenarios, or whole years.
    chances = [period.risk.outcome_probability.tolist() for period in problem.periods]
    model.outcomes = pyo.Set(
        dimen=2, initialize=[(y, k + 1) for y in model.periods for k in range(len(chances[y - 1]))]
    )
    model.shortfall = pyo.Var(model.sites, model.outcomes, within=pyo.NonNegativeReals)

    def shortfall(m: Any, s: str, y: int, k: int) -> Any:
        risk = problem.periods[y - 1].risk
        if risk.confidence == 0 or chances[y - 1][k - 1] == 0:
            return pyo.Constraint.Skip
        if risk.year is None:
            income = m.income[s, y, k]
        else:
            scenarios_of_year = np.flatnonzero(risk.year == k - 1).tolist()
            income = pyo.quicksum(float(risk.share_of_outcome[w]) * m.income[s, y, w + 1] for w in scenarios_of_year)
        return m.value_at_risk[s, y] - income <= (m.shortfall[s, y, k] if risk.confidence < 1 else 0)

    def cvar(m: Any, s: str, y: int) -> Any:
        confidence = problem.periods[y - 1].confidence
        if confidence in (0, 1):
            return m.value_at_risk[s, y] if confidence else m.expected_income[s, y]
        mean_shortfall = pyo.quicksum(p * m.shortfall[s, y, k] for k, p in enumerate(chances[y - 1], 1))
        return m.value_at_risk[s, y] - mean_shortfall / (1 - confidence)

    model.shortfall_below_risk = pyo.Constraint(model.sites, model.outcomes, rule=shortfall)
    model.cvar = pyo.Expression(model.sites, model.periods, rule=cvar)
    model.payback = pyo.Constraint(
        model.sites,
        model.periods,
        rule=lambda m, s, y: required[s](m.payment[s, y]) / problem.periods[y - 1].hours <= m.cvar[s, y],
    )


def _add_objective(model: Any, problem: Problem) -> None:
    """(1a): the least expected spill; or, for a private investor, the most expected profit per period."""
    count = len(problem.periods)
    each = [(site, y, period) for site in problem.sites for y, period in enumerate(problem.periods, 1)]
    if problem.objective == "profit":
        profit = sum(
            period.hours * model.expected_income[site.name, y] - site.tariff.required(model.payment[site.name, y])
            for site, y, period in each
        )
        model.objective = pyo.Objective(expr=profit / count, sense=pyo.maximize)
    else:
        spill = sum(
            float(period.probability @ site.resources[y - 1].available_mw) - model.integrated_wind[site.name, y]
            for site, y, period in each
        )
        model.objective = pyo.Objective(expr=spill / count)

"""Master problem (7), with each cut conditional on the rate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from windint_plugin.methods.benders.subproblem import Cut
from windint_plugin.methods.parametric.most_wind import Span
from windint_plugin.problem.errors import SolverError, StoppedError
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array


class MasterPlan(NamedTuple):
    """The master's optimum. `span` is None if it builds nothing. `ks` has each period's rate, by its position."""

    bound: float
    span: Span | None
    capacity_mw: float
    ks: list[int]


class Master:
    """Picks a cost range j and, per period y, a rate k. Each choice has its own copy of the capacity."""

    def __init__(self, problem: Problem, rates: Sequence[Array], spans: Sequence[Span]) -> None:
        self._rates, self._spans = rates, spans
        # In these units all of the master's numbers are near 1.
        self._mw, self._price = max(span.high for span in spans), problem.periods[0].market.price_unit
        self._cuts: set[tuple[int, int, Cut]] = set()
        ranges, periods = range(len(spans)), range(len(rates))
        choices = [(j, y, k) for j in ranges for y in periods for k in range(len(rates[y]))]

        m = self._model = pyo.ConcreteModel()
        m.builds = pyo.Var(ranges, within=pyo.Binary)
        m.capacity = pyo.Var(ranges, bounds=(0, 1))
        m.takes = pyo.Var(choices, within=pyo.Binary)
        m.copy = pyo.Var(choices, bounds=(0, 1))
        m.wind = pyo.Var(choices, within=pyo.NonNegativeReals)

        def over_rates(variable: pyo.Var, j: int, y: int) -> object:
            return pyo.quicksum(variable[j, y, k] for k in range(len(rates[y])))

        m.one_range = pyo.Constraint(expr=sum(m.builds.values()) <= 1)
        m.one_rate = pyo.Constraint(ranges, periods, rule=lambda _, j, y: over_rates(m.takes, j, y) == m.builds[j])
        m.copies = pyo.Constraint(ranges, periods, rule=lambda _, j, y: over_rates(m.copy, j, y) == m.capacity[j])
        m.most = pyo.Constraint(choices, rule=lambda _, *c: m.copy[c] <= spans[c[0]].high / self._mw * m.takes[c])
        large = [choice for choice in choices if spans[choice[0]].low > 1e-6 * self._mw]
        m.least = pyo.Constraint(large, rule=lambda _, *c: m.copy[c] >= spans[c[0]].low / self._mw * m.takes[c])
        m.cuts = pyo.ConstraintList()
        self.unit = self._mw
        value = pyo.quicksum(m.wind.values())
        if problem.objective == "profit":
            hours = problem.hours
            self.unit *= self._price * hours.mean()
            value = pyo.quicksum(
                hours[y] / hours.mean() * (rates[y][k] / self._price * m.wind[j, y, k] - self._requirement(j, y, k))
                for j, y, k in choices
            )
        m.objective = pyo.Objective(expr=value / len(rates), sense=pyo.maximize)
        self._solver = Highs()

    def _at_capacity(self, affine: tuple[float, float], *choice: int) -> pyo.Expression:
        return affine[0] / self._mw * self._model.takes[choice] + affine[1] * self._model.copy[choice]

    def _requirement(self, j: int, y: int, k: int) -> pyo.Expression:
        return self._at_capacity(self._spans[j].requirements[y], j, y, k) / self._price

    def add(self, y: int, k: int, cut: Cut) -> bool:
        """Bound the wind and the payback of period y at rate k and above. False if the cut is known."""
        if (y, k, cut) in self._cuts:
            return False
        self._cuts.add((y, k, cut))
        m = self._model
        for j in range(len(self._spans)):
            for higher, rate in enumerate(self._rates[y][k:].tolist(), k):
                m.cuts.add(m.wind[j, y, higher] <= self._at_capacity(cut.mean, j, y, higher))
                income = rate / self._price * self._at_capacity(cut.tail, j, y, higher)
                # The term 0 * wind keeps this a Pyomo constraint even where all other terms vanish.
                m.cuts.add(self._requirement(j, y, higher) - income + 0 * m.wind[j, y, higher] <= 0)
        return True

    def limit_capacity(self, most_mw: float) -> None:
        self._model.capacity.setub(most_mw / self._mw)

    def solve(self, seconds: float) -> MasterPlan:
        if seconds <= 0:
            raise StoppedError
        m = self._model
        results = self._solver.solve(
            m,
            time_limit=min(seconds, 1e9),
            rel_gap=1e-9,
            abs_gap=1e-10,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options={"mip_feasibility_tolerance": 1e-9, "output_flag": False},
        )
        if results.termination_condition == TerminationCondition.maxTimeLimit:
            raise StoppedError
        if results.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
            raise SolverError(f"HiGHS found no optimum of the Benders master ({results.termination_condition.name}).")
        results.solution_loader.load_vars()
        bound = max(results.objective_bound, 0.0) * self.unit
        for j, span in enumerate(self._spans):
            if m.builds[j].value > 0.5:
                ks = [
                    int(np.argmax([m.takes[j, y, k].value for k in range(len(r))])) for y, r in enumerate(self._rates)
                ]
                return MasterPlan(bound, span, min(max(m.capacity[j].value * self._mw, span.low), span.high), ks)
        return MasterPlan(bound, None, 0.0, [])

"""A model in single-level form as plain lists, in units that do not depend on the grid's size or currency."""

from __future__ import annotations

import math
from typing import Any

import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from windint_plugin.model.changes import other_parts
from windint_plugin.model.market import market_variables
from windint_plugin.problem.errors import InputError, some

# A term is a coefficient and the columns that it multiplies.
_Terms = list[tuple[float, list[int]]]


class Program:
    """A quadratic objective under quadratic constraints, with complementarity pairs: columns of which one must be 0.

    The pairs are each multiplier with its slack. Strong duality (4) implies them, so they cut nothing off. But
    branching on them is finite, while branching on unbounded multipliers need not be.
    """

    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self.units: list[float] = []
        self._columns: list[tuple[float | None, float | None, bool]] = []
        self._place: dict[int, int] = {}
        self._rows: list[tuple[_Terms, float | None, float | None, bool]] = []
        self._pairs: list[tuple[int, int]] = []
        self._known_units = _units(model)
        if names := [part.name for part in other_parts(model) if part.ctype is not pyo.SOSConstraint]:
            raise InputError(f"The method single_level cannot take {some(names)}. Transform it into constraints first.")
        for variable in model.component_data_objects(pyo.Var):
            self._add_variable(variable)
        markets = [block for block in model.market.values() if block.active]
        implied = {id(block.strong_duality) for block in markets}
        for row in model.component_data_objects(pyo.Constraint, active=True):
            self._add_row(*self._terms(row.body, row.name), row.lb, row.ub, id(row) in implied)
        for block in markets:
            for key, slack in block.slack.items():
                self._add_pair(block.multiplier[key], slack)
        self._sets = [
            (sos.level, [(self._column(variable), weight) for variable, weight in sos.get_items()])
            for sos in model.component_data_objects(pyo.SOSConstraint, active=True)
        ]
        objective = active_objective(model)
        terms, self._offset = self._terms(objective.expr, objective.name)
        self.objective_unit = _size(terms)
        self._factor = int(objective.sense) * self.objective_unit
        self._objective = [(coefficient / self._factor, columns) for coefficient, columns in terms]

    def as_data(self) -> dict[str, Any]:
        names = ("columns", "rows", "pairs", "sets", "objective")
        return {name: getattr(self, f"_{name}") for name in names}

    def objective_value(self, scaled: float) -> float:
        return self._offset + self._factor * scaled

    def load(self, values: list[float]) -> None:
        for variable, unit, value, (low, high, is_whole) in zip(
            self.variables, self.units, values, self._columns, strict=True
        ):
            if variable is not None and not variable.fixed:
                inside = min(max(value, -math.inf if low is None else low), math.inf if high is None else high)
                variable.set_value(round(inside) if is_whole else inside * unit, skip_validation=True)

    def _add_variable(self, variable: Any) -> None:
        if id(variable) in self._place:
            return
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"The domain of {variable.name} is neither an interval nor whole numbers.")
        if variable.fixed and variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value.")
        unit = 1.0 if variable.is_integer() else self._known_units.get(id(variable), 1.0)
        low, high = (None if bound is None else bound / unit for bound in variable.bounds)
        self._place[id(variable)] = column = self._add_column(variable, unit, low, high)
        if variable.fixed:  # as a row, so that a value outside the bounds is infeasible
            self._add_row([(unit, [column])], 0, variable.value, variable.value)

    def _add_column(self, variable: Any, unit: float, low: float | None, high: float | None) -> int:
        self.variables.append(variable)
        self.units.append(unit)
        self._columns.append((low, high, variable is not None and variable.is_integer()))
        return len(self.units) - 1

    def _column(self, variable: Any) -> int:
        self._add_variable(variable)
        return self._place[id(variable)]

    def _terms(self, expression: Any, name: str) -> tuple[_Terms, float]:
        repn = generate_standard_repn(expression, quadratic=True)
        if repn.nonlinear_expr is not None:
            raise InputError(f"{name} is neither linear nor quadratic, which single_level needs.")
        terms = []
        for factors, coefficient in (
            *zip(([variable] for variable in repn.linear_vars), repn.linear_coefs, strict=True),
            *zip(repn.quadratic_vars, repn.quadratic_coefs, strict=True),
        ):
            columns = [self._column(factor) for factor in factors]
            terms.append((float(coefficient) * math.prod(self.units[c] for c in columns), columns))
        return terms, float(repn.constant)

    def _add_row(
        self, terms: _Terms, constant: float, low: float | None, high: float | None, is_implied: bool = False
    ) -> None:
        size = _size(terms)
        low, high = (None if side is None else (side - constant) / size for side in (low, high))
        if low is not None or high is not None:
            self._rows.append(([(c / size, columns) for c, columns in terms], low, high, is_implied))

    def _add_pair(self, multiplier: Any, slack: Any) -> None:
        terms, constant = self._terms(slack.expr, slack.name)
        column = self._add_column(None, _size(terms), 0.0, None)
        self._add_row([*terms, (-self.units[column], [column])], constant, 0, 0)
        self._pairs.append((self._column(multiplier), column))


def active_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        found = some(objective.name for objective in objectives) or "none"
        raise InputError(f"The model needs one active objective; it has {found}.")
    return objectives[0]


def _size(terms: _Terms) -> float:
    """What a row is divided by: its largest product of two variables, or else its largest coefficient."""
    products = [abs(coefficient) for coefficient, columns in terms if len(columns) > 1]
    return max(products or [abs(coefficient) for coefficient, _ in terms], default=0) or 1.0


def _units(model: Any) -> dict[int, float]:
    """Units in which a site has some tens of MW and a typical price is 8. SCIP's tolerances are absolute."""
    problem = model.problem
    market = problem.periods[0].market
    largest = max(site.useful_capacity_mw for site in problem.sites) or market.power_unit
    mw, price = 2.0 ** round(math.log2(min(largest, market.power_unit))) / 32, market.price_unit / 8
    groups = [
        (mw, [*model.capacity.values(), *model.capacity_in_range.values()]),
        (price, model.rate.values()),
        (mw * price, [*model.value_at_risk.values(), *model.shortfall.values()]),
    ]
    for block in model.market.values():
        if block.active:
            groups += [(mw, market_variables(block)), (price, block.multiplier.values())]
    return {id(variable): unit for unit, variables in groups for variable in variables}

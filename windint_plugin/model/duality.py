"""The single-level form (5): each market's dual (3) and strong duality (4), derived from its primal block."""

from __future__ import annotations

from collections import defaultdict
from numbers import Real
from typing import Any

import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from windint_plugin.model.changes import Description, describe, differences, other_parts
from windint_plugin.model.operator import check_model
from windint_plugin.problem.errors import InputError, some

_DUAL_PARTS = ("multiplier", "slack", "dual_feasibility", "primal_cost", "dual_cost", "strong_duality")


def is_single_level(model: Any) -> bool:
    return model.markets_as_dualised is not None


def to_single_level(model: Any) -> None:
    """Replace "each market is optimal" by its dual and strong duality, derived from the blocks with any user edits."""
    check_model(model)
    if is_single_level(model):
        raise InputError("The model is in its single-level form already.")
    lower_levels = [_LowerLevel(block) for block in model.market.values() if block.active]
    for level in lower_levels:
        level.add_dual()
    model.markets_as_dualised = _describe_markets(model)


def check_duals_current(model: Any) -> None:
    """Refuse a market that was edited after its dual was derived: the two would no longer belong together."""
    if is_single_level(model) and (found := differences(model.markets_as_dualised, _describe_markets(model))):
        raise InputError(
            f"A market was edited after the transformation, so its dual is out of date: {some(found)}. "
            "Edit the markets first, or state the condition as a constraint on the model itself."
        )


def _describe_markets(model: Any) -> Description:
    return {name: state for block in model.market.values() for name, state in describe(block).items()}


def _market_of(variable: Any) -> Any:
    block = variable.parent_block()
    while block is not None and block.parent_component() is not variable.model().component("market"):
        block = block.parent_block()
    return block


class _LowerLevel:
    """A market block as an LP whose costs and right-hand sides may hold the operator's variables."""

    def __init__(self, block: Any) -> None:
        self.block = block
        if names := [part.name for part in other_parts(block)]:
            raise InputError(f"{some(names)} is no part of an LP, so its market has no dual.")
        if names := [f"{block.name}.{name}" for name in _DUAL_PARTS if hasattr(block, name)]:
            raise InputError(f"The transformation needs the name {some(names)}. Give yours another.")
        if block.component("cost") is None:
            raise InputError(f"{block.name}.cost is missing, so this market has nothing to minimise.")
        self.variables = {id(v): v for v in block.component_data_objects(pyo.Var) if not v.fixed}
        for variable in self.variables.values():
            if not variable.is_continuous():
                raise InputError(f"{variable.name} is not continuous, so its market has no dual.")
        for objective in block.component_data_objects(pyo.Objective):
            if objective.sense != pyo.minimize if objective is block.cost else objective.active:
                raise InputError(f"A market minimises its `cost` and nothing else; see {objective.name}.")
        self.costs, _ = self._split(block.cost.expr, block.cost)
        # Each row: its name, its coefficients, and its lower and upper side.
        self.rows: list[tuple[str, dict[int, Any], Any, Any]] = []
        for constraint in block.component_data_objects(pyo.Constraint, active=True):
            terms, rest = self._split(constraint.body, constraint)
            sides = [
                constraint.lower - rest if constraint.has_lb() else None,
                constraint.upper - rest if constraint.has_ub() else None,
            ]
            if terms:
                upper = sides[0] if constraint.equality else sides[1]
                self.rows.append((self._name(constraint), terms, sides[0], upper))
        for key, variable in self.variables.items():
            lower = variable.lower if variable.has_lb() else None
            upper = variable.upper if variable.has_ub() else None
            if all(isinstance(side, Real) for side in (lower, upper)) and lower == upper:
                upper = lower
            self.rows.append((self._name(variable), {key: 1}, lower, upper))
        held = {key for _, terms, *sides in self.rows if any(s is not None for s in sides) for key in terms}
        if names := [self.variables[key].name for key in self.costs if key not in held]:
            raise InputError(f"{some(names)} has a cost but no limit, so its market has no optimum.")

    def _name(self, component: Any) -> str:
        return str(component.getname(fully_qualified=True, relative_to=self.block))

    def _split(self, expression: Any, owner: Any) -> tuple[dict[int, Any], Any]:
        """Split an expression into a coefficient for each variable of this market, and a remainder without them.

        The coefficients and the remainder may contain the operator's variables.
        """
        repn = generate_standard_repn(expression, compute_values=False, quadratic=True)
        terms: dict[int, Any] = defaultdict(int)
        rest = repn.constant
        products = [((v,), c) for v, c in zip(repn.linear_vars, repn.linear_coefs, strict=True)]
        for factors, coefficient in (*products, *zip(repn.quadratic_vars, repn.quadratic_coefs, strict=True)):
            market_factors = [factor for factor in factors if id(factor) in self.variables]
            others = [factor for factor in factors if id(factor) not in self.variables]
            if any(_market_of(other) is not None for other in others):
                raise InputError(f"{owner.name} joins two markets. Put it on the model, not inside a market.")
            if len(market_factors) > 1:
                raise InputError(f"{owner.name} is not linear in the market's variables, so it has no LP dual.")
            if market_factors:
                terms[id(market_factors[0])] += coefficient * pyo.prod(others)
            else:
                rest = rest + coefficient * pyo.prod(others)
        if repn.nonlinear_expr is not None:
            raise InputError(f"{owner.name} is not linear in the market's variables, so it has no LP dual.")
        return terms, rest

    def add_dual(self) -> None:
        block = self.block
        sides = {
            (name, sense): (terms, side, sign)
            for name, terms, lower, upper in self.rows
            for sense, side, sign in ([("==", lower, 1)] if lower is upper else [(">=", lower, 1), ("<=", upper, -1)])
            if side is not None
        }
        block.multiplier = pyo.Var(list(sides))
        block.slack = pyo.Expression([key for key in sides if key[1] != "=="])
        priced: dict[int, list[Any]] = defaultdict(list)
        dual_cost = []
        for (name, sense), (terms, side, sign) in sides.items():
            multiplier = block.multiplier[name, sense]
            if sense != "==":
                multiplier.setlb(0)
                body = sum(coefficient * self.variables[key] for key, coefficient in terms.items())
                block.slack[name, sense] = sign * (body - side)
            dual_cost.append(sign * side * multiplier)
            for key, coefficient in terms.items():
                priced[key].append(sign * coefficient * multiplier)
        # (3): for each variable, its coefficients times the multipliers of their rows add up to its cost.
        block.dual_feasibility = pyo.Constraint(pyo.Any)
        for key, variable in self.variables.items():
            if priced[key]:
                block.dual_feasibility[self._name(variable)] = sum(priced[key]) == self.costs.get(key, 0)
        # (4): by weak duality the primal cost is never below the dual cost, so requiring <= makes the two equal.
        block.primal_cost = pyo.Expression(expr=sum(c * self.variables[key] for key, c in self.costs.items()))
        block.dual_cost = pyo.Expression(expr=sum(dual_cost))
        block.strong_duality = pyo.Constraint(expr=block.primal_cost <= block.dual_cost)

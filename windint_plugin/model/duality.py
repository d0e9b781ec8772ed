"""The single-level form (5): each market's dual (3) and strong duality (4), derived from its primal block."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from windint_plugin.problem.errors import InputError


def is_single_level(model: Any) -> bool:
    return any(block.component("strong_duality") is not None for block in model.market.values())


def to_single_level(model: Any) -> None:
    """Replace "each market is optimal" by constraints, whatever the blocks have come to hold."""
    if not hasattr(model, "market") or not hasattr(model, "problem"):
        raise InputError("This model was not made by windint_plugin.build_model.")
    if is_single_level(model):
        raise InputError("The model is in its single-level form already.")
    lower_levels = [_LowerLevel(block) for block in model.market.values() if block.active]
    for level in lower_levels:
        level.add_dual()


class _LowerLevel:
    """A market block as an LP whose costs and right-hand sides may hold the operator's variables."""

    def __init__(self, block: Any) -> None:
        self.block = block
        self.variables = {id(v): v for v in block.component_data_objects(pyo.Var) if not v.fixed}
        for variable in self.variables.values():
            if not variable.is_continuous():
                raise InputError(f"{variable.name} is not continuous, so its market has no dual.")
        for objective in block.component_data_objects(pyo.Objective):
            if objective is not block.cost or objective.sense != pyo.minimize:
                raise InputError(f"A market minimises its `cost` and nothing else; see {objective.name}.")
        self.costs, _ = self._split(block.cost.expr, block.cost)
        # Each row: its name, its coefficients, and its lower and upper side.
        self.rows: list[tuple[str, dict[int, Any], Any, Any]] = []
        for constraint in block.component_data_objects(pyo.Constraint, active=True):
            terms, rest = self._split(constraint.body, constraint)
            sides = [None if side is None else side - rest for side in (constraint.lower, constraint.upper)]
            if terms:
                upper = sides[0] if constraint.equality else sides[1]
                self.rows.append((self._name(constraint), terms, sides[0], upper))
        for key, variable in self.variables.items():
            lower, upper = variable.bounds
            self.rows.append((self._name(variable), {key: 1}, lower, lower if lower == upper else upper))

    def _name(self, component: Any) -> str:
        return str(component.getname(fully_qualified=True, relative_to=self.block))

    def _split(self, expression: Any, owner: Any) -> tuple[dict[int, Any], Any]:
        """An expression as a coefficient per variable of this market, and a rest without them."""
        repn = generate_standard_repn(expression, compute_values=False, quadratic=True)
        terms: dict[int, Any] = defaultdict(int)
        rest = repn.constant
        products = [((v,), c) for v, c in zip(repn.linear_vars, repn.linear_coefs, strict=True)]
        for factors, coefficient in (*products, *zip(repn.quadratic_vars, repn.quadratic_coefs, strict=True)):
            own = [factor for factor in factors if id(factor) in self.variables]
            others = [factor for factor in factors if id(factor) not in self.variables]
            if any(
                other.parent_block().parent_component() is self.block.parent_component() for other in others
            ):
                raise InputError(f"{owner.name} joins two markets. Put it on the model, not inside a market.")
            if len(own) > 1:
                raise InputError(
                    f"{owner.name} is not linear in the market's variables, so it has no LP dual."
                )
            if own:
                terms[id(own[0])] += coefficient * pyo.prod(others)
            else:
                rest = rest + coefficient * pyo.prod(others)
        if repn.nonlinear_expr is not None:
            raise InputError(f"{owner.name} is not linear in the market's variables, so it has no LP dual.")
        return terms, rest

    def add_dual(self) -> None:
        block = self.block
        block.multiplier = pyo.Var(pyo.Any, dense=False)
        priced: dict[int, list[Any]] = defaultdict(list)
        dual_cost = []
        for name, terms, lower, upper in self.rows:
            sides = [("==", lower, 1)] if lower is upper else [(">=", lower, 1), ("<=", upper, -1)]
            for sense, side, sign in sides:
                if side is not None:
                    multiplier = block.multiplier[name, sense]
                    multiplier.setlb(None if sense == "==" else 0)
                    dual_cost.append(sign * side * multiplier)
                    for key, coefficient in terms.items():
                        priced[key].append(sign * coefficient * multiplier)
        # (3): the multipliers price each variable at its cost.
        block.dual_feasibility = pyo.Constraint(pyo.Any)
        for key, variable in self.variables.items():
            if priced[key]:
                block.dual_feasibility[self._name(variable)] = sum(priced[key]) == self.costs.get(key, 0)
        # (4): no feasible dispatch costs less than a dual solution, so "at most" makes the two equal.
        block.primal_cost = pyo.Expression(expr=sum(c * self.variables[key] for key, c in self.costs.items()))
        block.dual_cost = pyo.Expression(expr=sum(dual_cost))
        block.strong_duality = pyo.Constraint(expr=block.primal_cost <= block.dual_cost)

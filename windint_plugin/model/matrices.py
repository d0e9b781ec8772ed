"""The market block compiled to a matrix once, with its bounds and costs for any state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from windint_plugin.model.changes import other_parts
from windint_plugin.model.market import WindOffer, add_market, angle_unit, market_variables
from windint_plugin.problem.errors import SolverError, some
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array, Profile
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.outage_rows import OutageLimits

# A placeholder for the sites' offer price, used only to check that the block's cost charges the wind its offer.
_SITE_PRICE = 1.0


@dataclass(frozen=True, eq=False)
class MarketMatrices:
    """Minimise `cost @ z` with `matrix @ z == rhs` and `lower <= z <= upper`.

    The columns are, in order: offers, phase shifts, sites, flows, angles. The rows are: balances, power flows.
    Powers and prices are in the market's `power_unit` and `price_unit`. The sites' columns have bounds and costs of
    zero here; the method that solves the market sets them.
    """

    market: Market
    matrix: sparse.csc_array
    sites: Array
    _lower: Array
    _upper: Array

    @classmethod
    def compile(cls, market: Market, buses: Sequence[str]) -> MarketMatrices:
        block = pyo.ConcreteModel()
        add_market(block, market, 0, [WindOffer(str(i), bus, 0.0, _SITE_PRICE) for i, bus in enumerate(buses)])
        variables = market_variables(block)
        column = {id(variable): place for place, variable in enumerate(variables)}
        equations = [block.balance[bus] if bus in block.balance else None for bus in market.buses]  # noqa: SIM401
        equations += block.power_flow.values()
        _refuse_other_parts(block, variables, equations)
        rows, columns, values, sides = [], [], [], np.zeros(len(equations))
        for row, equation in enumerate(equations):
            if equation is not None:
                terms = generate_standard_repn(equation.body, quadratic=False)
                rows += [row] * len(terms.linear_vars)
                columns += [column[id(variable)] for variable in terms.linear_vars]
                values += terms.linear_coefs
                is_equation = equation.equality and terms.is_linear()
                sides[row] = equation.ub - terms.constant if is_equation else np.nan
        matrix = sparse.csc_array((values, (rows, columns)), (len(equations), len(variables)), float)
        bounds = np.array([variable.bounds for variable in variables], float) / market.power_unit
        compiled = cls(
            market,
            matrix,
            len(block.dispatch) + len(block.shift) + np.arange(len(buses)),
            np.nan_to_num(bounds[:, 0], nan=-np.inf),
            np.nan_to_num(bounds[:, 1], nan=np.inf),
        )
        compiled._check_against(block, column, sides, [equation is not None for equation in equations])
        return compiled

    def _check_against(self, block: Any, column: dict[int, int], sides: Array, is_row: list[bool]) -> None:
        """Check the costs, right-hand sides and bounds read from the market's data against the block's, in state 0."""
        market, first = self.market, np.zeros(1, int)
        terms, cost = generate_standard_repn(block.cost.expr, quadratic=False), np.zeros(len(column))
        cost[[column[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
        cost[self.sites] -= _SITE_PRICE
        pairs = {
            "cost": (cost / market.price_unit, self.cost(first)[0]),
            "right-hand side": (sides[is_row] / market.power_unit, self.rhs(first)[0, is_row]),
            "lower bound": (self._lower, self.lower(first)[0]),
            "upper bound": (self._upper, self.upper(first)[0]),
        }
        for name, (in_block, compiled) in pairs.items():
            if not np.allclose(in_block, compiled, rtol=1e-9, atol=1e-12):
                raise _not_compiled(f"its {name} is not the one in the market's data")
        if not terms.is_linear() or block.cost.sense != pyo.minimize:
            raise _not_compiled("its cost is no linear function to minimise")

    @property
    def offer_count(self) -> int:
        return len(self.market.offers.names)

    @property
    def first_flow(self) -> int:
        return int(self.sites[-1]) + 1

    def _bound(self, states: Array, steady: Array, offers: Profile, shifts: Profile, flows: Profile) -> Array:
        market = self.market
        table = np.tile(steady, (len(states), 1))
        shifts = shifts.items(market.branches.shifting)
        for start, profile, unit in (
            (0, offers, 1.0),
            (self.offer_count, shifts, angle_unit(market)),
            (self.first_flow, flows, 1.0),
        ):
            if profile.columns.size:
                table[:, start + profile.columns] = profile.values[states] / (unit * market.power_unit)
        return table

    def lower(self, states: Array) -> Array:
        offers, branches = self.market.offers, self.market.branches
        return self._bound(states, self._lower, offers.min_mw, branches.min_shift, branches.min_mw)

    def upper(self, states: Array) -> Array:
        offers, branches = self.market.offers, self.market.branches
        return self._bound(states, self._upper, offers.max_mw, branches.max_shift, branches.max_mw)

    def cost(self, states: Array) -> Array:
        table = np.zeros((len(states), self.matrix.shape[1]))
        table[:, : self.offer_count] = self.market.offers.price.at(states) / self.market.price_unit
        return table

    def rhs(self, states: Array) -> Array:
        table = np.zeros((len(states), self.matrix.shape[0]))
        table[:, : len(self.market.buses)] = self.market.demand_mw.at(states) / self.market.power_unit
        return table

    def program(self, states: Array) -> LinearProgram:
        """The markets of some states as one block-diagonal LP."""
        if self.matrix_varies:
            matrix = sparse.block_diag([self.matrix_in(state) for state in states], "csc")
        else:
            matrix = sparse.kron(sparse.eye_array(len(states)), self.matrix, "csc")
        matrix.eliminate_zeros()
        rhs, lower, upper = (part(states).ravel() for part in (self.rhs, self.lower, self.upper))
        return LinearProgram(matrix, rhs, rhs, lower, upper, self.cost(states).ravel(), self.outage_limits(states))

    def outage_limits(self, states: Array, unit: float | None = None) -> tuple[OutageLimits, ...]:
        """Those of `program`, whose states they number from 0. They are in the market's power unit, or in `unit` MW."""
        if not (outages := self.market.counted_outages):
            return ()
        branches, each = np.arange(len(self.market.branches.names)), np.arange(len(states))
        flows = each[:, None] * self.matrix.shape[1] + self.first_flow + branches
        limits, tolerance = outages.max_mw.at(states) / (unit or self.market.power_unit), 1e-7 if unit else 1e-9
        return (OutageLimits(outages, each, flows, limits, np.full(len(branches), -1), branches, tolerance),)

    @property
    def matrix_varies(self) -> bool:
        """Whether an efficiency varies by state, and with it the matrix."""
        return bool(self.market.offers.port_gain.columns.size)

    def matrix_in(self, state: int) -> sparse.csc_array:
        if not self.matrix_varies:
            return self.matrix
        offers = self.market.offers
        change = offers.port_gain.row(state) - offers.port_gain.row(0)
        return self.matrix + sparse.csc_array((change, (offers.port_bus, offers.port_offer)), self.matrix.shape)


def _refuse_other_parts(block: Any, variables: Sequence[Any], equations: Sequence[Any]) -> None:
    """Refuse a block with more than balances and power flows, since the compiled matrix would silently omit it."""
    known = {id(part) for part in (*variables, *equations, block.cost)}
    parts = block.component_data_objects((pyo.Var, pyo.Constraint, pyo.Objective))
    unknown = [part.name for part in (*parts, *other_parts(block)) if id(part) not in known]
    unknown += [part.name for part in variables if part.fixed or not part.is_continuous()]
    unknown += [part.name for part in equations if part is not None and not part.active]
    if unknown:
        raise _not_compiled(f"{some(unknown)} is added, fixed or deactivated")


def _not_compiled(cause: str) -> SolverError:
    return SolverError(
        f"The market block of model/market.py cannot be compiled: {cause}. There is no plan, since it would be "
        "one of another market. Teach model/matrices.py the change, or make it on the model from build_model."
    )

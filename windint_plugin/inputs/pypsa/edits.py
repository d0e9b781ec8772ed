"""Changes to a copy of a network, and its solution by PyPSA."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.pypsa.attribute_reader import NOMINAL, copy_of, names_where
from windint_plugin.inputs.pypsa.cycles import repeatable_cycles
from windint_plugin.inputs.pypsa.sectors import lost_load_carriers
from windint_plugin.inputs.pypsa.secure_solve import Outcome, until_secure
from windint_plugin.inputs.pypsa.security import is_marked
from windint_plugin.inputs.pypsa.stored_solve import HIGHEST_OMEGA, leaves_dispatch_open
from windint_plugin.inputs.pypsa.twins import tie_twins
from windint_plugin.problem.errors import InputError, NoOptimumError, SolverError, StoppedError
from windint_plugin.problem.memory import check_memory
from windint_plugin.readers.quiet import quiet_pypsa
from windint_plugin.solvers.interface import Use
from windint_plugin.solvers.session import GRACE_SECONDS, current_session

SHEDDING = "load shedding"
_USERS_CONSTRAINTS = "windint_users_constraints"

Capacities = Mapping[str, Mapping[str, float]]

# For the estimate of memory. _VARIABLES has the variables per asset and snapshot, where there is more than one.
# _BYTES_TO_BUILD is the peak bytes per variable of a model that we solve ourselves, and _BYTES_TO_SOLVE that of
# `n.optimize()`. Both were measured on RTS-GMLC.
_VARIABLES = {"StorageUnit": 3, "Store": 2}
_BYTES_TO_BUILD, _BYTES_TO_SOLVE = 1_500, 2_300

EXPANSION_LIMITS = (
    "tech_capacity_expansion_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
)


def solved_capacities(network: pypsa.Network) -> dict[str, dict[str, float]]:
    """The solved capacity of each extendable asset, by component."""
    found = {}
    for component, nominal in NOMINAL.items():
        static = network.c[component].static
        names = names_where(network, component, static[f"{nominal}_extendable"])
        if len(names):
            solved = static[f"{nominal}_opt"].groupby(level="name").first()
            found[component] = solved[names].fillna(0).clip(lower=0).to_dict()
    return found


def fix_capacities(network: pypsa.Network, capacities: Capacities) -> None:
    """Hold extendable assets at the given capacities."""
    for component, sizes in capacities.items():
        static, nominal = network.c[component].static, NOMINAL[component]
        size = static.index.get_level_values("name").map(dict(sizes)).to_series(index=static.index).dropna()
        static.loc[size.index, f"{nominal}_set"] = float("nan")
        if component == "Transformer":  # its s_nom is also the base of its reactance, and must stay
            static.loc[size.index, "s_nom_mod"] = 0.0
            static.loc[size.index, "s_nom_min"] = static.loc[size.index, "s_nom_max"] = size
            static.loc[size.index, "s_nom_opt"] = size
        else:
            static.loc[size.index, nominal] = static.loc[size.index, f"{nominal}_opt"] = size
            static.loc[size.index, f"{nominal}_extendable"] = False
    limits = network.c["GlobalConstraint"].static
    if capacities and limits["type"].isin(EXPANSION_LIMITS).any():
        network.remove("GlobalConstraint", limits.index[limits["type"].isin(EXPANSION_LIMITS)].unique("name"))


def drop_risk_preference(network: pypsa.Network) -> None:
    """Make the network risk-neutral.

    PyPSA has no public way to do so. Should its private attribute change, a CVaR weight of 0 does nearly as well.
    """
    if network.has_risk_preference:
        network._risk_preference = None
    if network.has_risk_preference:
        network.set_risk_preference(alpha=network.risk_preference["alpha"], omega=0)


def close_dispatch(network: pypsa.Network) -> None:
    """Lower a CVaR weight near 1 to `HIGHEST_OMEGA`, so that the better scenarios too are dispatched at least cost."""
    if leaves_dispatch_open(network):
        network.set_risk_preference(alpha=network.risk_preference["alpha"], omega=HIGHEST_OMEGA)


def set_series(network: pypsa.Network, component: str, attribute: str, values: pd.DataFrame) -> None:
    """Set an attribute by snapshot for the assets in the columns, and keep that of the others."""
    table = network.c[component]
    old = table.dynamic[attribute]
    new = pd.concat([old.drop(columns=old.columns.intersection(values.columns)), values], axis=1)
    new.index = network.snapshots
    if isinstance(values.columns, pd.MultiIndex):
        new.columns = pd.MultiIndex.from_tuples(new.columns)
    table.dynamic[attribute] = new.rename_axis(columns=table.static.index.names)


def unused_name(wanted: str, taken: Sequence[str] | pd.Index) -> str:
    while wanted in taken:
        wanted += "'"
    return wanted


def add_carrier(network: pypsa.Network, wanted: str) -> str:
    """Add a carrier of a new name, so that no cap or emission factor of the network applies to it."""
    taken = [
        *network.c["Carrier"].static.index.unique("name"),
        *network.c["GlobalConstraint"].static["carrier_attribute"],
    ]
    name = unused_name(wanted, taken)
    network.add("Carrier", name)
    return name


def add_shedding(network: pypsa.Network, values: Sequence[Mapping[str, float]]) -> list[str]:
    """Add a generator that sheds each load with one of the `values`, by snapshot and carrier. Return the names."""
    loads, valued_as = network.c["Load"].static, lost_load_carriers(network, values[0])
    demand = (network.get_switchable_as_dense("Load", "p_set") * -loads["sign"] * loads["active"]).clip(lower=0)
    peak = demand.max().groupby(level="name").max()
    peak = peak[(peak > 0) & (valued_as[peak.index] != "")]
    if peak.empty:
        return []
    taken = network.c["Generator"].static.index.unique("name")
    names = {load: unused_name(f"{load} {SHEDDING}", taken) for load in peak.index}
    buses = loads["bus"].groupby(level="name").first()[peak.index]
    carrier = add_carrier(network, SHEDDING)
    network.add("Generator", list(names.values()), bus=buses.to_numpy(), p_nom=peak.to_numpy(), carrier=carrier)
    demand = demand.loc[:, demand.columns.get_level_values("name").isin(peak.index)]
    share = (demand / peak[demand.columns.get_level_values("name")].to_numpy()).rename(columns=names, level="name")
    set_series(network, "Generator", "p_max_pu", share)
    price = pd.DataFrame(list(values))[valued_as[demand.columns.get_level_values("name")]]
    set_series(network, "Generator", "marginal_cost", 0 * share + price.to_numpy(float))
    return list(names.values())


def variable_count(network: pypsa.Network, snapshots: pd.Index | None = None) -> int:
    """About how many variables PyPSA's model has."""
    per_snapshot = sum(len(network.c[kind].static) * _VARIABLES.get(kind, 1) for kind in NOMINAL)
    return per_snapshot * len(network.snapshots if snapshots is None else snapshots)


def _check_memory(network: pypsa.Network, snapshots: pd.Index | None, bytes_per_variable: int) -> None:
    variables = variable_count(network, snapshots)
    way_out = "Use fewer snapshots (n.copy(snapshots=...), or longer ones), fewer scenarios, or a clustered network."
    check_memory(f"PyPSA's model of {variables:,} variables", bytes_per_variable * variables, way_out)


def create_model(network: pypsa.Network, options: Mapping[str, Any], snapshots: pd.Index | None = None) -> Any:
    """The linopy model that `n.optimize(snapshots, **options)` would solve."""
    _check_memory(network, snapshots, _BYTES_TO_BUILD)
    options = dict(options)
    extra_functionality = options.pop("extra_functionality", None)
    try:
        with repeatable_cycles():
            model = network.optimize.create_model(
                snapshots, network.has_investment_periods, include_objective_constant=False, **options
            )
    except (ValueError, KeyError, TypeError, NotImplementedError) as error:
        raise InputError(f"PyPSA cannot build the network's model: {error}") from error
    _complete_model(extra_functionality, network, network.snapshots if snapshots is None else snapshots)
    return model


def users_constraints(network: pypsa.Network) -> list[str]:
    """The names of the constraints that the user's function added to the network's model."""
    return list(network.model.parameters.attrs[_USERS_CONSTRAINTS])


def _complete_model(extra_functionality: Any, network: pypsa.Network, snapshots: pd.Index) -> None:
    """Add the user's constraints to PyPSA's model, and then the ties between twin links."""
    model = network.model
    of_pypsa = set(model.constraints)
    if extra_functionality is not None:
        try:
            extra_functionality(network, snapshots)
        except Exception as error:
            raise InputError(f"Your extra_functionality failed with {type(error).__name__}: {error}") from error
        # linopy's matrices are in the scaled units that it gives to a solver, and we read them as MW and money.
        for part in (model.objective, *(block for _, block in (*model.variables.items(), *model.constraints.items()))):
            if np.any(np.asarray(part.scaling) != 1):
                part.scaling = 1.0
    added = [name for name in model.constraints if name not in of_pypsa]
    model.parameters.attrs[_USERS_CONSTRAINTS] = added
    tie_twins(network, added)


def optimize(network: pypsa.Network, purpose: str, use: Use | None = None, **options: Any) -> None:
    """Run `n.optimize()` quietly with the session's solver and any marked outages, and insist on an optimum."""
    _check_memory(network, options.get("snapshots"), _BYTES_TO_SOLVE)
    session, complete = current_session(), partial(_complete_model, options.get("extra_functionality"))

    def solve(by: Callable[..., Outcome], **more: Any) -> Outcome:
        with session.solver.for_pypsa(use, session.seconds_left + GRACE_SECONDS) as keywords:
            return by(**keywords, **more)

    with quiet_pypsa():
        marked = network
        if is_marked(network):  # A network that holds a solver cannot be read by scenario.
            marked = copy_of(network)
            marked.calculate_dependent_values()
        try:
            _, condition = solve(
                network.optimize,
                multi_investment_periods=network.has_investment_periods,
                include_objective_constant=False,
                model_kwargs={},
                **{**options, "extra_functionality": complete},
            )
            if condition == "optimal":
                _, condition = until_secure(marked, network.model, partial(solve, network.optimize.solve_model))
        except (ValueError, KeyError, NotImplementedError) as error:
            raise SolverError(f"PyPSA could not {purpose}: {error}") from error
    if condition == "time_limit":
        raise StoppedError
    if condition == "user_interrupt":  # Gurobi catches Ctrl-C itself.
        raise KeyboardInterrupt
    if "infeasible" in condition or "unbounded" in condition:
        raise NoOptimumError(f"PyPSA could not {purpose}: the solver's verdict is '{condition}'.")
    if condition != "optimal":
        if use != Use.INTERIOR:
            raise SolverError(f"PyPSA could not {purpose}: the solver's verdict is '{condition}'.")
        # An interior-point method may stall just short of its tolerance, from where crossover still gets there.
        optimize(network, purpose, Use.VERTEX, **options)

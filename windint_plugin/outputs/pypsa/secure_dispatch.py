"""A plan's rule for outages, applied to its planned network."""

from __future__ import annotations

from functools import partial
from inspect import signature
from typing import Any

import pandas as pd
import pypsa

from windint_plugin.inputs.parts import Security
from windint_plugin.inputs.pypsa.attribute_reader import copy_of
from windint_plugin.inputs.pypsa.edits import unused_name
from windint_plugin.inputs.pypsa.horizons import check_network
from windint_plugin.inputs.pypsa.reinforcement import circuit_name
from windint_plugin.inputs.pypsa.secure_solve import Outcome, until_secure
from windint_plugin.inputs.pypsa.security import ALL, mark_outages
from windint_plugin.outputs.record import Record
from windint_plugin.readers.quiet import quiet_pypsa


def rule_of(record: Record) -> Security | None:
    rule = record["origin"]["security"]
    return rule and Security(**rule)


def _circuits(record: Record) -> dict[str, str]:
    """The planned network's circuit of each parallel upgrade, with the branch that it runs beside."""
    circuits: dict[str, str] = {}
    for upgrade in record["upgrades"]:
        if upgrade["parallel"] and upgrade["component"] != "Link":
            branch = f"{upgrade['component']} {upgrade['name']}"
            circuits[unused_name(circuit_name(branch), list(circuits))] = branch
    return circuits


def planned_outages(record: Record) -> pd.MultiIndex:
    """The branches of the planned network that trip, by component and name."""
    counted, rule = record["origin"]["outages"], rule_of(record)
    new = [
        circuit for circuit, branch in _circuits(record).items() if rule and rule.outages == ALL and branch in counted
    ]
    return pd.MultiIndex.from_tuples(
        [tuple(name.split(" ", 1)) for name in (*counted, *new)], names=["component", "name"]
    )


def mark_planned(record: Record, network: pypsa.Network) -> None:
    """Mark a copy of the planned network with the plan's outages. A skipped one stays so beside a further circuit."""
    skipped = record["origin"]["splitting_outages"]
    standing = [name for pair in _circuits(record).items() if pair[1] in skipped for name in pair]
    mark_outages(network, rule_of(record), standing)


def optimize_securely(record: Record, planned: pypsa.Network, options: dict[str, Any]) -> Outcome:
    check_network(planned)
    with quiet_pypsa():
        marked = copy_of(planned)
        marked.calculate_dependent_values()
        mark_planned(record, marked)
    outcome: Outcome = planned.optimize(**options)
    if outcome[1] != "optimal":
        return outcome
    # A solve of the same model takes the solver's options, and none of those that build it.
    of_model = signature(planned.optimize).parameters.keys() - signature(planned.optimize.solve_model).parameters.keys()
    of_solver = {name: value for name, value in options.items() if name not in {*of_model, "extra_functionality"}}
    return until_secure(marked, planned.model, partial(planned.optimize.solve_model, **of_solver))

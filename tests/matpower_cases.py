"""Small MATPOWER cases, and their cost according to PYPOWER and to PyPSA."""

import copy
import warnings

import numpy as np
from pypower.api import ppoption, rundcopf

from windint_plugin.inputs.quiet import quiet_pypsa


def bus(number, demand=0.0, *, kind=1, shunt=0.0, kv=230.0):
    return [number, kind, demand, 0, shunt, 0, 1, 1, 0, kv, 1, 1.1, 0.9]


def gen(at, pmax, *, pmin=0.0, status=1):
    return [at, 0, 0, 0, 0, 1, 100, status, pmax, pmin] + [0] * 11


def branch(start, end, x=0.1, *, rate=0.0, tap=0.0, shift=0.0, status=1, angles=(-360, 360)):
    return [start, end, 0.01, x, 0, rate, 0, 0, tap, shift, status, *angles]


def dcline(start, end, pmax, *, pmin=0.0, loss0=0.0, loss1=0.0, status=1):
    return [start, end, status, 0, 0, 0, 0, 1, 1, pmin, pmax, 0, 0, 0, 0, loss0, loss1]


def polynomial(*coefficients):
    """A cost row; the highest order comes first and the constant last."""
    return [2, 0, 0, len(coefficients), *coefficients]


def piecewise(*points):
    """A cost row through (MW, $/h) points."""
    return [1, 0, 0, len(points), *np.ravel(points)]


def make_case(base_mva=100.0, **tables):
    """A case from lists of rows. Short rows are padded with zeros."""
    case = {"version": "2", "baseMVA": base_mva}
    for name, rows in tables.items():
        width = max(map(len, rows), default=0)
        case[name] = np.array([[*row, *[0] * (width - len(row))] for row in rows], dtype=float)
    return case


def triangle(direct=None, **tables):
    """Power at $10 at bus 1 and at $50 at bus 3, which takes 200 MW. It costs $4,000/h.

    The `direct` branch from 1 to 3 carries two thirds of the transfer, and is rated 100 MW.
    """
    standard = {
        "bus": [bus(1, kind=3), bus(2), bus(3, 200)],
        "gen": [gen(1, 300), gen(3, 300)],
        "branch": [branch(1, 2), branch(2, 3), direct or branch(1, 3, rate=100)],
        "gencost": [polynomial(10, 0), polynomial(50, 0)],
    }
    return make_case(**standard | tables)


def case_text(case):
    """The case as a `.m` file."""
    lines = ["function mpc = example", "mpc.version = '2';", f"mpc.baseMVA = {case['baseMVA']:g};"]
    for name, table in case.items():
        if isinstance(table, np.ndarray):
            rows = ("\t" + "\t".join(f"{value:.15g}" for value in row) + ";" for row in table)
            lines += [f"mpc.{name} = [", *rows, "];"]
    return "\n".join(lines) + "\n"


def peer_result(case):
    """PYPOWER's DC optimal power flow, which must converge. It does not see DC lines."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = rundcopf(copy.deepcopy(case), ppoption(VERBOSE=0, OUT_ALL=0))
    assert result["success"], "rundcopf did not converge"
    return result


def peer_cost(case):
    return float(peer_result(case)["f"])


def pypsa_cost(network):
    """Solve the network in place, and return its cost with the constant terms."""
    with quiet_pypsa():
        status = network.optimize(log_to_console=False, include_objective_constant=False)
    assert status == ("ok", "optimal")
    return network.objective + network.meta.get("constant_cost", 0.0)

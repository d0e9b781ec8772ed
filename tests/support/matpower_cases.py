"""Small MATPOWER cases, and their cost according to PYPOWER and to PyPSA."""

import copy
import warnings

import numpy as np
import pandas as pd
from pypower.api import case30pwl, ppoption, rundcopf

from tests.support.blank import blank_network
from windint_plugin.readers.quiet import quiet_pypsa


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


def pypsa_costs(networks):
    """What each network's generators cost, from one solve in which the networks are islands."""
    with quiet_pypsa():
        joined = blank_network()
        for component in ("Bus", "Load", "Generator", "Line", "Transformer", "Link"):
            tables = []
            for key, n in networks.items():
                table = n.components[component].static.add_prefix(f"{key}/", axis=0)
                buses = table.filter(regex=r"^bus[01]?$")
                tables.append(table.assign(**{port: f"{key}/" + buses[port].astype(str) for port in buses}))
            table = pd.concat([table for table in tables if len(table)])
            joined.add(component, table.index, **table)
    pypsa_cost(joined)
    units, mw = joined.generators, joined.generators_t.p.iloc[0]
    cost = units["marginal_cost"] * mw + units["marginal_cost_quadratic"] * mw**2
    cost = cost.groupby(lambda name: name.partition("/")[0]).sum()
    return {key: cost[key] + n.meta["constant_cost"] for key, n in networks.items()}


TRIANGLE_COST = 4000.0
DEAR = polynomial(50, 0)
BUSES = [bus(1, kind=3), bus(2), bus(3, 200)]

FEATURES = {
    "quadratic and constant": triangle(gencost=[polynomial(0.2, 10, 70), polynomial(0.01, 50, 5)]),
    "constant alone": triangle(gencost=[polynomial(0, 70), DEAR]),
    "piecewise, extended both ways": triangle(
        gen=[gen(1, 300, pmin=5), gen(3, 300)], gencost=[piecewise((20, 500), (60, 900), (100, 2000)), DEAR]
    ),
    "piecewise, cut by the limits": triangle(
        gen=[gen(1, 120, pmin=70), gen(3, 300)],
        gencost=[piecewise((0, 0), (50, 100), (100, 3000), (150, 7000), (200, 20000)), DEAR],
    ),
    "piecewise dispatchable load": triangle(
        gen=[gen(1, 300), gen(3, 300), gen(3, 0, pmin=-60)],
        gencost=[polynomial(10, 0), DEAR, piecewise((-60, -4000), (-30, -3000), (0, 0))],
    ),
    "dispatchable load": triangle(
        gen=[gen(1, 300), gen(3, 300), gen(3, 0, pmin=-60)], gencost=[polynomial(10, 0), DEAR, polynomial(0.5, 80, 0)]
    ),
    "minimum output": triangle(gen=[gen(1, 300), gen(3, 300, pmin=90)]),
    "generator off, and one of no size": triangle(
        gen=[gen(1, 300, status=0), gen(2, 0), gen(3, 300)], gencost=[polynomial(1, 1, 10, 99), polynomial(1, 7), DEAR]
    ),
    "branch off": triangle(branch(1, 3, rate=100, status=0)),
    "isolated bus": triangle(
        bus=[bus(1, kind=3), bus(2, 40, kind=4), bus(3, 200)],
        gen=[gen(1, 300), gen(2, 300), gen(3, 300)],
        gencost=[polynomial(10, 0), polynomial(1, 9), DEAR],
    ),
    "tap": triangle(branch(1, 3, rate=100, tap=1.1)),
    "shift": triangle(branch(1, 3, rate=100, shift=2)),
    "unrated transformer": triangle(branch=[branch(1, 2, tap=0.9, shift=-1), branch(2, 3), branch(1, 3, rate=100)]),
    "negative reactance": triangle(branch=[branch(1, 2), branch(2, 3, -0.03), branch(1, 3, rate=50)]),
    "shunts": triangle(bus=[bus(1, kind=3), bus(2, shunt=-4), bus(3, 200, shunt=15)]),
    "negative demand": triangle(bus=[bus(1, kind=3), bus(2, -30), bus(3, 200)]),
    "no rating": triangle(branch(1, 3)),
    "angle limit": triangle(branch(1, 3, rate=100, angles=(-4, 4))),
    "angle limit at a negative reactance": triangle(branch(1, 3, -0.05, angles=(-4, 4))),
    "angle limit with a shift": triangle(branch(1, 3, rate=100, shift=2, angles=(-5, 5))),
    "angle limit against a shift": triangle(branch(1, 3, shift=-2, angles=(-3, 3))),
    "one-sided angle limit": triangle(branch(1, 3, rate=100, angles=(-40, 4))),
    "one-sided angle limit, far side binding": triangle(branch(3, 1, rate=90, angles=(-40, 4))),
    "one-sided angle limit without a rating": triangle(branch(3, 1, tap=1.1, angles=(-3, 360))),
    "angle limits that force a flow": triangle(
        branch=[branch(1, 2), branch(3, 2, angles=(0.5, 9)), branch(1, 3, rate=100)],
        bus=[bus(1, kind=3), bus(2, 60), bus(3, 200)],
    ),
    "shifted angle limit at a negative reactance": triangle(branch(1, 3, -0.05, shift=1, angles=(-4, 4))),
    "one-sided angle limit that cannot bind": triangle(branch(1, 3, rate=90, angles=(0, 30))),
    "angle limits of zero": triangle(branch(1, 3, rate=90, angles=(0, 0))),
    "another base": triangle(branch(1, 3, rate=100, shift=2), base_mva=50),
    "scattered numbers and voltages": triangle(
        bus=[bus(907, kind=3, kv=0), bus(12, kv=0), bus(101, 210, kv=345)],
        gen=[gen(907, 300), gen(101, 300)],
        branch=[branch(907, 12), branch(12, 101), branch(907, 101, rate=100)],
    ),
    "two islands": triangle(
        bus=[*BUSES, bus(4, 10, kind=3), bus(5, 5)],
        gen=[gen(1, 300), gen(3, 300), gen(4, 50)],
        branch=[branch(1, 2), branch(2, 3), branch(1, 3, rate=100), branch(4, 5)],
        gencost=[polynomial(10, 0), DEAR, polynomial(70, 0)],
    ),
    "thirty buses, piecewise": case30pwl(),
}

"""MATPOWER cases cost what PYPOWER's rundcopf says, or are refused."""

import copy
import re

import numpy as np
import pytest
from pypower.api import case24_ieee_rts
from pypower.idx_brch import PF
from pypower.idx_bus import LAM_P

from tests.support.matpower_cases import (
    BUSES,
    DEAR,
    FEATURES,
    TRIANGLE_COST,
    branch,
    bus,
    case_text,
    dcline,
    gen,
    peer_cost,
    peer_result,
    piecewise,
    polynomial,
    pypsa_cost,
    pypsa_costs,
    triangle,
)
from windint_plugin.problem.errors import InputError
from windint_plugin.readers.matpower import from_case, ieee_rts, read_matpower


@pytest.fixture(scope="module")
def feature_costs():
    return pypsa_costs({name: from_case(case) for name, case in FEATURES.items()})


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.slow
def test_feature_costs_what_rundcopf_says(name, feature_costs):
    expected = peer_cost(FEATURES[name])
    assert abs(expected - TRIANGLE_COST) > 1
    assert feature_costs[name] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("ends", "angles", "nearly"), [((1, 3), (-30, 0), (-30, 1e-9)), ((3, 1), (0, 360), (-1e-9, 360))]
)
@pytest.mark.slow
def test_a_lone_angle_limit_of_zero_holds(ends, angles, nearly):
    """PYPOWER drops a limit of exactly 0, where MATPOWER keeps it. So it is given one next to 0."""
    expected = peer_cost(triangle(branch(*ends, rate=100, angles=nearly)))
    assert expected > TRIANGLE_COST + 1
    assert pypsa_cost(from_case(triangle(branch(*ends, rate=100, angles=angles)))) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("gencost", "expected"),
    [
        ([polynomial(70), DEAR], 70 + 50 * 50),
        # The marginal costs meet where 10 + 0.4 p = 50 + 0.02 (200 - p), at p = 2200 / 21.
        ([polynomial(0.2, 10, 70), polynomial(0, 0.01, 50, 5)], 10475 - 44**2 / 0.84),
    ],
)
@pytest.mark.slow
def test_costs_that_rundcopf_drops_are_counted(gencost, expected):
    """rundcopf reads polynomials of two or three coefficients, and takes any other for a cost of 0."""
    case = triangle(gencost=gencost)
    assert pypsa_cost(from_case(case)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_uneven_limits_split_the_flow_between_the_branch_and_a_link():
    case = FEATURES["one-sided angle limit"]
    n = from_case(case)
    pypsa_cost(n)
    flow_mw = n.transformers_t.p0["branch 3"] + n.links_t.p0["branch offset 3"]
    assert flow_mw.item() == pytest.approx(peer_result(case)["branch"][2, PF], abs=1e-4)


@pytest.mark.slow
def test_flows_and_names_follow_the_rows_of_the_case():
    case = triangle(branch(1, 3, rate=100, tap=1.05, shift=1))
    before = copy.deepcopy(case)
    n = from_case(case)
    pypsa_cost(n)
    flows = n.lines_t.p0.join(n.transformers_t.p0).iloc[0]
    assert list(flows.index) == ["branch 1", "branch 2", "branch 3"]
    assert flows.to_numpy() == pytest.approx(peer_result(case)["branch"][:, PF], abs=1e-4)
    assert list(n.buses.index) == ["1", "2", "3"]
    assert n.generators["p_set"].isna().all()
    assert n.meta == {"constant_cost": 0.0, "windint_notes": []}
    np.testing.assert_equal(case, before)


@pytest.mark.slow
def test_reactive_costs_are_ignored():
    case = triangle(gencost=[polynomial(10, 0), DEAR, polynomial(1, 1, 1, 1), polynomial(-1, 3, 3)])
    assert pypsa_cost(from_case(case)) == pytest.approx(TRIANGLE_COST)


def test_shunt_is_a_pinned_generator():
    n = from_case(FEATURES["shunts"])
    shunt = n.generators.loc["shunt 3", ["carrier", "p_nom", "p_min_pu", "p_max_pu"]]
    assert list(shunt) == ["shunt", 15, -1, -1]
    assert n.loads["p_set"].sum() == 200


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"dcline": [dcline(1, 3, 20), dcline(1, 3, 20, loss0=3, status=0)]}, 170 * 10 + 30 * 50),
        ({"dcline": [dcline(1, 3, 20, loss0=1, loss1=0.1)]}, 170 * 10 + 33 * 50),
        ({"dcline": [dcline(3, 1, 20, pmin=10)]}, 140 * 10 + 60 * 50),
        # 20 MW leave bus 1, the to end, and (20 - 2) / 0.9 MW arrive.
        ({"dcline": [dcline(3, 1, 0, pmin=-20, loss0=2, loss1=0.1)]}, 170 * 10 + 30 * 50),
        # The margin of $40 pays for 10 MW.
        ({"dcline": [dcline(1, 3, 20)], "dclinecost": [polynomial(1, 20, 7)]}, 4000 - 400 + 307),
        ({"dcline": [dcline(1, 3, 20)], "dclinecost": [piecewise((0, 3), (5, 8), (9, 408))]}, 4000 - 200 + 8),
    ],
)
@pytest.mark.slow(but_first=True)
def test_dc_lines_cost_what_a_hand_calculation_says(tables, expected):
    n = from_case(triangle(**tables))
    assert pypsa_cost(n) == pytest.approx(expected, rel=1e-6)
    assert "toggle_dcline" in n.meta["windint_notes"][0]


@pytest.mark.slow
def test_ieee_rts_has_the_cost_and_prices_of_pypower():
    n, peer = ieee_rts(), peer_result(case24_ieee_rts())
    assert pypsa_cost(n) == pytest.approx(peer["f"], rel=1e-7)
    assert n.buses_t.marginal_price.iloc[0].to_numpy() == pytest.approx(peer["bus"][:, LAM_P], abs=1e-3)
    capacity = n.generators.groupby("carrier")["p_nom"].sum().to_dict()
    assert capacity == {"coal": 1274, "hydro": 300, "nuclear": 800, "oil": 1031, "synchronous condenser": 0}


@pytest.mark.parametrize(
    ("case", "note"),
    [
        (FEATURES["isolated bus"], "40 MW of demand: '2'"),
        (FEATURES["no rating"], "No branch has a rating"),
        (FEATURES["angle limit"], "branch row 3: the angle limits are tighter"),
        (FEATURES["one-sided angle limit"], "the link 'branch offset'"),
        (FEATURES["one-sided angle limit that cannot bind"], "a lone angle limit of 0 holds"),
        (triangle(dcline=[dcline(1, 3, 9, pmin=-9, loss1=0.1)]), "turns into a gain"),
        (triangle() | {"owners": [1, 2], "A": []}, "not read: 'owners'"),
    ],
)
def test_conventions_that_matter_are_noted(case, note):
    assert note in " ".join(from_case(case).meta["windint_notes"])


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ([], "not a list"),
        (triangle(gencost=[]), "no gencost"),
        (triangle(gencost=[DEAR] * 3), "gencost has 3 rows, but gen has 2"),
        (triangle(gencost=[DEAR, polynomial(1, 0, 0, 0)]), "gencost row 2: the cost is of higher order"),
        (triangle(gencost=[polynomial(-1, 9, 0), DEAR]), "gencost row 1: the cost is concave"),
        (triangle(gencost=[piecewise((0, 0), (9, 90), (20, 99)), DEAR]), "not convex"),
        (triangle(gencost=[piecewise((9, 0), (9, 90)), DEAR]), "rising order"),
        (triangle(gencost=[[2, 0, 0, 5, 1, 1], DEAR]), "NCOST"),
        (triangle(gencost=[[3, 0, 0, 2, 1, 1], DEAR]), "cost model"),
        (triangle(gencost=[polynomial(np.nan, 0), DEAR]), "not a finite number"),
        (triangle(gen=[gen(1, 5, pmin=6), gen(3, 300)]), "gen row 1: Pmin is above Pmax"),
        (triangle(gen=[gen(1, np.inf), gen(3, 300)]), "gen row 1: Pmax must be a finite"),
        (triangle(gen=[gen(1, 5), gen(8, 300)]), "gen row 2: bus '8' is not in the bus table"),
        (triangle(gen=[gen(1, 5)[:9]]), "expected 10 columns"),
        (triangle(bus=[*BUSES, bus(2)]), "bus row 4: the bus number is used"),
        (triangle(bus=[*BUSES, bus(4.5)]), "whole number"),
        (triangle(bus=[*BUSES, bus(4, kind=7)]), "type must be"),
        (triangle(bus=[*BUSES[:2], bus(3, np.nan)]), "bus row 3: Pd must be a finite"),
        (triangle(bus=[*BUSES[:2], bus(3, kind=3)]), "bus rows 1, 3: an island has more than one reference"),
        (triangle(bus=[bus(number, kind=4) for number in (1, 2, 3)]), "Every bus is isolated"),
        (triangle(branch(1, 3, 0)), "branch row 3: the reactance is 0"),
        (triangle(branch(3, 3)), "same bus"),
        (triangle(branch(1, 3, rate=-1)), "rateA is negative"),
        (triangle(branch(1, 3, tap=-1)), "tap ratio is negative"),
        (triangle(branch(1, 3, status=2)), "status must be 0 or 1"),
        (triangle(branch(1, 3, angles=(-400, 4))), "branch row 3: an angle limit bounds the flow in one"),
        (triangle(branch(1, 3, angles=(4, -4))), "no range of flow"),
        (triangle(dcline=[dcline(1, 3, 9, loss1=3)]), "loss1 must be below 1"),
        (triangle(base_mva=0), "baseMVA is 0"),
        (triangle() | {"bus": [[1, 2], [3]]}, "bus is not a table"),
        (triangle() | {"A": np.ones((1, 5))}, "'A' holds user constraints"),
        (triangle() | {"if": {"map": [[1, 1]]}}, "interface limits"),
    ],
)
def test_refusal_names_the_cause(case, message):
    with pytest.raises(InputError, match=re.escape(message)):
        from_case(case)


def test_faults_are_reported_together():
    case = triangle(branch(1, 3, 0), gen=[gen(9, 1), gen(3, 1)], gencost=[DEAR, polynomial(-1, 0, 0)])
    with pytest.raises(InputError, match="has 4 faults"):
        from_case(case | {"reserves": {"req": 1}})


TEXT = case_text(triangle())
SAME_FILES = {
    "plain": TEXT.encode(),
    "BOM and CRLF": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "Windows-1252": ("% Málaga's grid\n" + TEXT).encode("cp1252"),
    "commas": re.sub(r"(?<=\d)\t", ", ", TEXT).encode(),
    "rows on one line": TEXT.replace(";\n\t", "; ").encode(),
    "continued rows": TEXT.replace("\t230", " ... kV next\n 230").encode(),
    "no semicolons": TEXT.replace(";", "").encode(),
    "another name": (TEXT.replace("mpc", "grid") + "end\n").encode(),
    "comments": ("% mpc.gencost = [2 0 0 1 0];\n%{\nmpc.baseMVA = 1;\n%}\n" + TEXT)
    .replace("0.9;", "0.9; % was [1];")
    .encode(),
    "names": (TEXT + "mpc.bus_name = {\n'5% }';\n'O''Hare; 2';\n'c';\n};\n").encode(),
}


@pytest.mark.parametrize("name", SAME_FILES)
@pytest.mark.slow(but_first=True)
def test_file_gives_the_network_of_its_case(name, tmp_path):
    (tmp_path / "case.m").write_bytes(SAME_FILES[name])
    n, expected = read_matpower(tmp_path / "case.m"), from_case(triangle())
    for table in ("buses", "loads", "generators", "lines"):
        assert getattr(n, table).equals(getattr(expected, table))
    assert n.meta == expected.meta


def test_fuels_become_carriers(tmp_path):
    (tmp_path / "case.m").write_text(TEXT + "mpc.genfuel = {\n'coal';\n'ng';\n};\n")
    assert list(read_matpower(tmp_path / "case.m").generators["carrier"]) == ["coal", "ng"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", "line 22: 'mpc.bus(:, [PD, QD])"),
        (TEXT + "mpc = scale_load(2, mpc);", "line 22: 'mpc = scale_load(2, mpc)' is not a plain"),
        (TEXT + "mpc.baseMVA = 10;", "line 22: mpc.baseMVA is set a second time"),
        (TEXT + "mpc.if.map = [1 -2];", "interface limits"),
        (TEXT.replace("];", "] / 1e3;", 1), "line 4: 'mpc.bus = [' is not a plain"),
        (TEXT.replace("];", "]';", 1), "line 4: 'mpc.bus = [' is not a plain"),
        (TEXT.replace("= 100;", "= 100 * 2;"), "line 3"),
        (TEXT.replace("\t200", "\t400/2"), "line 7: '400/2' is not a number"),
        (TEXT.replace("\t200", ""), "line 7: the row has 12 values"),
        (TEXT.replace("0.01", "0,01"), "line 14: both commas and spaces"),
        (TEXT[:-12], "line 18: mpc.gencost has no ']'"),
        (TEXT[: TEXT.index("mpc.gencost")], "no gencost"),
        ("function [baseMVA, bus, gen, branch] = old\nbaseMVA = 100;", "format 1"),
        ("disp('hello')", "not a MATPOWER case"),
    ],
    ids=lambda value: value[-30:],
)
def test_file_is_refused_by_line(text, message, tmp_path):
    (tmp_path / "case.m").write_text(text)
    with pytest.raises(InputError, match=rf"(?s)case\.m.*{re.escape(message)}"):
        read_matpower(tmp_path / "case.m")

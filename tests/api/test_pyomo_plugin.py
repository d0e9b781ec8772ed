"""The model as a Pyomo object: transformed, changed and solved through Pyomo's factories."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest

import windint_plugin as wi
from tests.support.cases import paper, triangle
from tests.support.meshed_cases import meshed_problem

METHODS = ("parametric", "benders", "single_level")
TRANSFORMATION = pyo.TransformationFactory("windint.single_level")


def problem_of(case):
    return wi.make_problem(case[0], **case[1])


@pytest.fixture(scope="module")
def mesh():
    """The triangle: 60 MW are worth 70, the rest 10, and the line needs 50 $/MWh when it is full."""
    return problem_of(triangle())


@pytest.fixture
def model(mesh):
    return wi.build_model(mesh)


def solve(model, method="single_level", **options):
    return pyo.SolverFactory(f"windint.{method}").solve(model, **options)


def assert_holds(model):
    for variable in model.component_data_objects(pyo.Var):
        assert variable.lb is None or variable.value >= variable.lb, variable.name
        assert variable.ub is None or variable.value <= variable.ub, variable.name
        assert variable.value is not None
    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert row.slack() >= -1e-4, row.name
    for expression in model.component_data_objects(pyo.Expression):
        assert pyo.value(expression) is not None
    for block in model.market.values():
        if hasattr(block, "dual_cost"):
            assert pyo.value(block.primal_cost) == pytest.approx(pyo.value(block.dual_cost), abs=1e-4)


def test_registering_imports_neither_pypsa_nor_pandas():
    code = (
        "import sys, windint_plugin; from pyomo.opt import SolverFactory;"
        "assert SolverFactory('windint.benders').available();"
        "assert not {'pypsa', 'pandas', 'pyscipopt'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=300)


@pytest.mark.parametrize("transformed", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_every_variable_is_loaded(method, transformed):
    model = wi.build_model(problem_of(paper(confidence=0.3)))
    if transformed:
        TRANSFORMATION.apply_to(model)
    solver = pyo.SolverFactory(f"windint.{method}")
    results = solver.solve(model, time_limit=600)
    pyo.assert_optimal_termination(results)
    assert_holds(model)
    assert (model.capacity["wind"].value, model.rate["wind", 1].value) == pytest.approx((225.2571, 30))
    assert pyo.value(model.objective) == pytest.approx(solver.result.spilled_wind_mw)
    assert results.problem.lower_bound == results.problem.upper_bound == pyo.value(model.objective)
    assert 8760 * pyo.value(model.cvar["wind", 1]) == pytest.approx(solver.result.periods.cvar_income[0])


@pytest.mark.parametrize(("seed", "sites"), [*((seed, 1) for seed in range(8)), (1, 2), (3, 2)])
@pytest.mark.slow(but_first=True)
def test_primal_and_dual_costs_are_equal_in_meshed_grids(seed, sites):
    model = TRANSFORMATION.create_using(wi.build_model(meshed_problem(seed, sites=sites)))
    solve(model, "parametric" if sites == 1 else "single_level")
    assert_holds(model)


def test_a_clone_shares_the_problem_and_nothing_else(model):
    clone, transformed = model.clone(), TRANSFORMATION.create_using(model)
    assert clone.problem is transformed.problem is model.problem
    assert not hasattr(model.market[1, 1], "multiplier")
    for copy in (clone, transformed.clone()):
        solve(copy, "benders")
        assert copy.capacity["wind"].value == pytest.approx(60)
    assert model.capacity["wind"].value is None


def inside(model, expression):
    model.market[1, 1].mine = pyo.Constraint(expr=expression)


def another_objective(model):
    model.objective.deactivate()
    model.mine = pyo.Objective(expr=model.income["wind", 1, 1] - 60 * model.capacity["wind"], sense=pyo.maximize)


def whole_numbers(model):
    model.capacity["wind"].domain = pyo.NonNegativeIntegers
    model.capacity["wind"].setub(47.5)


def new_offer(model):
    market = model.market[1, 1]
    market.imports = pyo.Var(bounds=(0, 25))
    market.balance["C"].set_value(market.balance["C"].body + market.imports == 300)
    market.cost.expr += 20 * market.imports


# The change, the name by which it is refused, and the wind that is integrated if it is honoured.
CHANGES = [
    (lambda m: m.add_component("mine", pyo.Constraint(expr=m.capacity["wind"] <= 40)), "mine", 40),
    (lambda m: inside(m, m.market[1, 1].wind["wind"] <= 30), "market[1,1].mine", 30),
    (lambda m: m.capacity["wind"].setub(20), "capacity[wind]", 20),
    (lambda m: m.rate["wind", 1].fix(45), "rate[wind,1]", 0),
    (whole_numbers, "capacity[wind]", 47),
    (lambda m: m.payback.deactivate(), "payback[wind,1]", 100),
    (lambda m: m.payment["wind", 1].set_value(8760 * 9 * m.capacity["wind"]), "payback[wind,1]", 100),
    (lambda m: m.market[1, 1].flow["Line AC"].setub(180), "flow[Line AC]", 30),
    (lambda m: m.market[1, 1].dispatch["Generator B"].fix(160), "dispatch[Generator B]", 0),
    (new_offer, "imports", 35),
    (another_objective, "mine", 60),
]


@pytest.mark.parametrize(("change", "name", "wind_mw"), CHANGES)
def test_a_change_is_honoured_or_refused_by_name(model, change, name, wind_mw):
    change(model)
    for method in METHODS[:2]:
        with pytest.raises(wi.InputError, match="windint.single_level honours") as refusal:
            solve(model.clone(), method)
        assert name in str(refusal.value)
    solver = pyo.SolverFactory("windint.single_level")
    pyo.assert_optimal_termination(solver.solve(model))
    assert solver.result is None
    assert_holds(model)
    assert pyo.value(model.integrated_wind["wind", 1]) == pytest.approx(wind_mw, abs=1e-5)


def test_a_limit_binds_the_market_inside_its_block_and_the_operator_outside(model):
    outside = model.clone()
    inside(model, model.market[1, 1].dispatch["Generator A"] <= 150)
    solve(model)
    assert model.market[1, 1].dispatch["Generator A"].value == pytest.approx(150)
    # Left to itself, the market never runs A below 180 MW.
    outside.mine = pyo.Constraint(expr=outside.market[1, 1].dispatch["Generator A"] <= 150)
    assert solve(outside).solver.termination_condition == pyo.TerminationCondition.infeasible
    assert outside.capacity["wind"].value is None


def test_prices_can_be_constrained_after_the_transformation(model):
    TRANSFORMATION.apply_to(model)
    model.cap = pyo.Constraint(expr=model.market[1, 1].multiplier["balance[C]", "=="] <= 55)
    pyo.assert_optimal_termination(solve(model))
    assert_holds(model)
    assert 50 - 1e-6 <= model.rate["wind", 1].value <= 55 + 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_market_edited_after_the_transformation_is_refused(model, method):
    TRANSFORMATION.apply_to(model)
    model.market[1, 1].flow["Line AC"].setub(180)
    with pytest.raises(wi.InputError, match=r"out of date.*flow\[Line AC\]"):
        solve(model, method)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: inside(m, m.market[1, 1].wind["wind"] ** 2 <= 9), "mine is not linear"),
        (lambda m: setattr(m.market[1, 1].wind["wind"], "domain", pyo.Integers), "not continuous"),
        (lambda m: m.add_component("mine", pyo.Constraint(expr=pyo.exp(m.capacity["wind"]) <= 9)), "mine is"),
        (lambda m: m.add_component("mine", pyo.LogicalConstraint(expr=pyo.BooleanVar())), "'mine'"),
        (lambda m: m.market[1, 1].cost.activate(), "one active objective"),
    ],
)
def test_what_single_level_cannot_honour_is_named(model, change, message):
    change(model)
    with pytest.raises(wi.InputError, match=message):
        solve(model)


def test_a_constraint_on_two_markets_belongs_on_the_model():
    model = wi.build_model(problem_of(paper()))
    inside(model, model.market[1, 1].wind["wind"] <= model.market[1, 2].wind["wind"])
    with pytest.raises(wi.InputError, match="joins two markets"):
        solve(model)


def test_only_a_proof_is_called_optimal(model):
    def ending(*given, **options):
        return str(solve(*given, **options).solver.termination_condition)

    assert ending(model, "benders", rates="offers") == "feasible"
    assert ending(model, "benders", timelimit=1e-9) == "maxTimeLimit"
    assert_holds(model)
    model.capacity["wind"].setub(20)
    assert ending(model, rates="offers") == "feasible"
    assert ending(wi.build_model(problem_of(paper(capacity_mw=700, rates=3))), "parametric") == "infeasible"


def test_loading_can_be_left_to_the_caller(model):
    results = solve(model, "parametric", load_solutions=False)
    assert model.capacity["wind"].value is None
    model.solutions.load_from(results)
    assert model.capacity["wind"].value == pytest.approx(60)
    assert_holds(model)


def test_wrong_calls_are_explained(model):
    with pytest.raises(wi.InputError, match="Did you mean 'time_limit'"):
        solve(model, options={"time_limt": 3})
    with pytest.raises(wi.InputError, match="build_model"):
        solve(pyo.ConcreteModel())
    with pytest.raises(wi.InputError, match="queue"):
        wi.build_model(meshed_problem(0, sites=2, queue=True))
    with pytest.raises(wi.InputError, match="already"):
        TRANSFORMATION.apply_to(TRANSFORMATION.create_using(model))

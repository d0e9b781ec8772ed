"""The single-level form by SCIP: several sites, and what happens when SCIP gives no proof."""

import pytest

import windint_plugin as wi
from tests.support.cases import five_years, paper, solved, triangle
from tests.support.meshed_cases import meshed_problem
from tests.support.reference import REFERENCES
from windint_plugin.methods.single_level import scip


def two_sites(**options):
    first = wi.example_scenarios("base")
    second = first.assign(wind_mw=first.wind_mw.map({700: 100, 500: 300, 200: 400}))
    sites = [
        wi.Site(name="first", bus="2", wind=first, cost_per_mw=100_000),
        wi.Site(name="second", bus="2", wind=second, cost_per_mw=60_000),
    ]
    network = wi.example_network("two_bus")
    return wi.integrate_sites(network, sites, method="single_level", value_of_lost_load=1000, **options)


# Among them, lines as large as the wind: there the multipliers have no bounds.
@pytest.mark.parametrize("reference", [REFERENCES[i] for i in (1, 2, 6, 9, 12, 14)], ids=str)
@pytest.mark.slow(but_first=True)
def test_paper_cases_in_silence(reference, capfd):
    reference.check(solved(reference.case(), method="single_level", progress=False))
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_two_sites_at_one_bus():
    result = two_sites()
    assert result.status == "optimal"
    assert result.integrated_wind_mw == pytest.approx(284.52, abs=0.005)
    assert (result.periods.cvar_income >= result.periods.payment * (1 - 1e-7)).all()


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
@pytest.mark.slow(but_first=True)
def test_no_local_search_beats_the_proof_for_two_sites(seed):
    problem = meshed_problem(seed, sites=2)
    result = wi.solve(problem, method="single_level")
    assert result.status == "optimal"
    assert result.integrated_wind_mw >= wi.solve(problem).integrated_wind_mw * (1 - 1e-6)


def test_offer_prices_are_never_called_optimal():
    limited = solved(paper(confidence=0.4, tax_credit=5), method="single_level", rates="offers")
    assert (limited.status, limited.gap) == ("feasible", None)
    assert limited.integrated_wind_mw == pytest.approx(52.4, abs=0.05)


def test_what_it_cannot_take_is_refused(monkeypatch):
    with pytest.raises(wi.InputError, match="Periods times scenarios.*parametric"):
        solved(five_years(count=10), method="single_level")
    with pytest.raises(wi.InputError, match="queue, use parametric"):
        two_sites(queue=True)
    monkeypatch.setattr(scip, "find_spec", lambda _: None)
    with pytest.raises(wi.InputError, match="'scip' extra"):
        solved(triangle(), method="single_level")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import sys; print('noise'); sys.exit('out of memory')", "SCIP failed .out of memory"),
        ("import os; os._exit(134)", "exit code 134"),
        ("import time; time.sleep(600)", "did not stop"),
    ],
)
def test_a_solver_that_dies_or_hangs_is_an_error(code, message, monkeypatch, tmp_path, capfd):
    (tmp_path / "worker.py").write_text(code)
    monkeypatch.setattr(scip, "WORKER", tmp_path / "worker.py")
    if "sleep" in code:
        monkeypatch.setattr(scip, "GRACE_SECONDS", 0)
    with pytest.raises(wi.SolverError, match=message):
        solved(triangle(), method="single_level", time_limit=0.01, progress=False)
    assert capfd.readouterr() == ("", "")


def answering(monkeypatch, change):
    ask = scip._ask
    monkeypatch.setattr(scip, "_ask", lambda *given: (answer := ask(*given)) | change(answer))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": "unknown"}, "no optimum"),
        ({"status": "infeasible"}, "infeasible"),
        ({"bound": 0.0, "values": None}, "proves nothing"),
    ],
)
def test_a_wrong_ending_or_bound_yields_no_plan(change, message, monkeypatch):
    answering(monkeypatch, lambda _: change)
    with pytest.raises(wi.SolverError, match=message):
        solved(triangle(), method="single_level")


@pytest.mark.parametrize(("status", "note"), [("timelimit", "time limit"), ("optimal", "does not hold up")])
def test_a_plan_short_of_the_bound_is_feasible_with_its_gap(status, note, monkeypatch):
    answering(monkeypatch, lambda answer: {"status": status, "bound": 1.25 * answer["bound"]})
    result = solved(triangle(), method="single_level")
    assert (result.status, result.gap, result.capacity_mw) == ("feasible", pytest.approx(0.2), pytest.approx(60))
    assert note in result.notes[-1]

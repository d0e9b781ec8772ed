"""Value curves on disk: traced once, keyed by all that they depend on, and never trusted when damaged."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.own_grid import own_grid
from windint_plugin.clearing.hourly import trace
from windint_plugin.clearing.hourly.store import CurveStore


@pytest.fixture
def traces(monkeypatch):
    calls, original = [], trace.trace
    monkeypatch.setattr(trace, "trace", lambda *given: calls.append(given[1]) or original(*given))
    return calls


def ask(cache, change=None, **options):
    network, wind = own_grid()
    if change:
        change(network)
    result = wi.integrate(network, **{"bus": "309", "wind": wind, "cost_per_mw": 9e4, **options}, cache=cache)
    return result.capacity_mw, result.rates, result.gains.loc[1, ["system_cost", "co2_avoided_t"]].tolist()


@pytest.mark.slow
def test_other_risks_credits_shares_and_costs_trace_nothing(tmp_path, traces):
    questions = [{}, {"confidence": 0.3}, {"tax_credit": 25}, {"wind_share": 0.5}, {"cost_per_mw": [1e4, 2e4]}]
    answers = [ask(tmp_path, **options) for options in questions]
    assert len(traces) == 1
    assert answers == [ask(None, **options) for options in questions]


def setter(table, name, attribute, value):
    def change(network):
        network.c[table].static.loc[name, attribute] = value

    return change


@pytest.mark.parametrize(
    "options",
    [
        {"change": setter("Line", "west", "s_nom", 200)},
        {"change": setter("Line", "west", "x", 0.2)},
        {"change": setter("Generator", "gas", "marginal_cost", 35)},
        {"change": setter("Carrier", "coal", "co2_emissions", 0.4)},
        {"bus": "311"},
        {"wind": 600},
        {"demand_scale": 0.9},
        {"value_of_lost_load": 30},
        {"tax_credit": 2_000},
    ],
    ids=["rating", "reactance", "offer", "emissions", "bus", "wind", "demand", "shedding", "huge credit"],
)
@pytest.mark.slow(but_first=True)
def test_what_the_curves_depend_on_is_in_the_key(tmp_path, traces, options):
    before, after = ask(tmp_path), ask(tmp_path, **options)
    assert len(traces) == 2 and before != after == ask(None, **options)


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[: len(b) // 2],
        lambda b: b[:2000] + bytes([b[2000] ^ 1]) + b[2001:],
        lambda b: b"x" * 99,
    ],
    ids=["empty", "cut", "one bit", "foreign"],
)
@pytest.mark.slow(but_first=True)
def test_a_damaged_entry_is_rebuilt(tmp_path, traces, damage):
    expected = ask(tmp_path)
    (entry,) = tmp_path.glob("*.curves")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [ask(tmp_path), ask(tmp_path)] == [expected] * 2 and len(traces) == 2


def test_an_outdated_entry_is_rebuilt(tmp_path, traces, monkeypatch):
    ask(tmp_path)
    monkeypatch.setattr("windint_plugin.problem.cache.code_digest", lambda: "another release")
    ask(tmp_path)
    assert len(traces) == 2


def test_parallel_jobs_wait_for_one_trace(tmp_path, traces, monkeypatch):
    network, wind = own_grid()
    problem = wi.make_problem(network, bus="309", wind=wind, cost_per_mw=9e4)
    all_missed, claim = threading.Barrier(3), CurveStore.claim
    monkeypatch.setattr(CurveStore, "claim", lambda store, key: (all_missed.wait(60), claim(store, key))[1])
    with ThreadPoolExecutor(3) as pool:
        capacities = set(pool.map(lambda _: wi.solve(problem, cache=tmp_path).capacity_mw, range(3)))
    assert len(traces) == len(capacities) == 1


def test_the_result_does_not_depend_on_the_workers():
    network, wind = own_grid(hours=3_000)
    one, three = (wi.value_curves(network, bus="309", wind=wind, workers=count).table for count in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)


@pytest.mark.slow
def test_the_command_bounds_clears_and_turns_off_the_cache(command, traces):
    folder = command.home / ".windint_cache"
    command.result("cache.enabled=false")
    assert not folder.exists()
    command.result()
    command.result()
    assert len(traces) == 2
    (entry,) = folder.glob("*.curves")
    command.result("network=three_bus", f"cache.max_mb={1.5 * entry.stat().st_size / 1e6}")
    assert len(list(folder.glob("*.curves"))) == 1 and not entry.exists()
    (folder / "mine.txt").touch()
    command.result("network=three_bus", "cache.clear=true")
    assert len(traces) == 4 and (folder / "mine.txt").exists()

"""In a large coupled market, a stand-in ranks the sets of upgrades. The plan is still that of the coupled market."""

from dataclasses import replace

import pytest

import windint_plugin as wi
from tests.support.coupled_features import cap
from tests.support.pypsa_oracle import assert_verified
from tests.support.seasonal import seasonal_network
from windint_plugin.methods.upgrades import chooser
from windint_plugin.methods.upgrades.stand_in import stand_in_for


def with_batteries():
    """The site's bus has little demand, so its two lines hold the wind back."""
    n, options = seasonal_network(0, snapshots=12)
    n.remove("StorageUnit", n.storage_units.index)
    n.add("StorageUnit", "battery", bus="b0", p_nom=15, max_hours=12, cyclic_state_of_charge=True)
    n.loads_t.p_set["b0"] *= 0.1
    menu = [wi.Upgrade(line, mw=mw, payment=4e3 * mw) for line in ("b0 line", "b3 line") for mw in (20, 50, 110)]
    return n, {**options, "cost_per_mw": 30e3, "upgrades": menu}


def as_if_large(monkeypatch):
    monkeypatch.setitem(chooser._SETS, True, (12, 12))


@pytest.mark.slow
def test_the_leaders_hold_the_best_of_all_sets(monkeypatch):
    n, options = with_batteries()
    of_all = wi.integrate(n, **options)
    as_if_large(monkeypatch)
    result = wi.integrate(n, **options)
    assert len(result.upgrade_sets) < 8 and len(of_all.upgrade_sets) > 12
    assert result.integrated_wind_mw == pytest.approx(of_all.integrated_wind_mw, rel=1e-3)
    assert any("ranked with the storage idle" in note for note in result.notes)
    assert_verified(result, n)


@pytest.mark.slow
def test_a_stand_in_that_misjudges_the_market_does_not_end_the_search(monkeypatch):
    n, options = with_batteries()
    as_if_large(monkeypatch)
    right = wi.integrate(n, **options)
    elsewhere = stand_in_for(wi.make_problem(n, **{**options, "wind": options["wind"] / 10}))
    monkeypatch.setattr(chooser, "stand_in_for", lambda _: elsewhere)
    result = wi.integrate(n, **options)
    assert result.integrated_wind_mw == pytest.approx(right.integrated_wind_mw, rel=5e-3)
    assert "misjudged this market" in " ".join(result.notes) and "misjudged" not in " ".join(right.notes)


@pytest.mark.slow
def test_the_search_goes_on_past_its_budget_while_it_gains(monkeypatch):
    n, options = with_batteries()
    of_all = wi.integrate(n, **options)
    monkeypatch.setitem(chooser._SETS, True, (4, 4))
    monkeypatch.setattr(chooser, "stand_in_for", lambda _: None)
    result = wi.integrate(n, **options)
    assert 4 < len(result.upgrade_sets) <= 12
    assert result.integrated_wind_mw == pytest.approx(of_all.integrated_wind_mw, rel=1e-3)


def test_a_stop_during_the_ranking_is_named(monkeypatch):
    def stopped(*_):
        raise KeyboardInterrupt

    n, options = with_batteries()
    as_if_large(monkeypatch)
    monkeypatch.setattr(chooser, "stand_in_for", lambda problem: replace(stand_in_for(problem), build=stopped))
    result = wi.integrate(n, **options)
    assert result.to_dict()["stopped"] and "while sets were being ranked" in " ".join(result.notes)


def test_there_is_no_stand_in_where_water_or_a_cap_sets_the_prices():
    n, options = with_batteries()
    assert not stand_in_for(wi.make_problem(n, **options)).is_searched
    cap(50_000)(n)
    assert stand_in_for(wi.make_problem(n, **options)) is None
    n, options = seasonal_network(0, snapshots=12)
    assert stand_in_for(wi.make_problem(n, **options)) is None

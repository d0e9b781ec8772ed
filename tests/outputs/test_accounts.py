"""Zones, transfers, the report's sections on who pays, and the accounts' files."""

import pickle
import re

import pandas as pd
import pytest

import windint_plugin as wi
from tests.support.accounts import accounts_miss
from tests.validation.test_accounts import EAST, two_towns
from windint_plugin.cli.tracking.metrics import metrics_of
from windint_plugin.outputs.report.run import report_of


def row(result, label):
    """The numbers in the first row of the report that begins with a label."""
    line = next(line for line in repr(result).splitlines() if line.startswith(f"  {label}  "))
    return [float(number.replace(",", "")) for number in re.findall(r"(?<= )[-+]?[\d,.]+", line)]


def test_transfers_lead_to_each_partys_bottom_line():
    """The line costs 320, of which the wind must pay half. It pays 5 on each of 80 MWh, and gets a credit of 2."""
    result = wi.evaluate(two_towns(), **EAST, wind_share=0.5, tax_credit=2)
    assert row(result, "Consumers") == [10_000, -160, 9_840]
    assert row(result, "The site") == [2_400, -400, 160, 2_160]
    assert row(result, "The line's owner") == [400, 160, -320, 240]
    assert row(result, "The taxpayer") == [-160, -160]
    assert row(result, "All") == [4_400, 0, 0, 0, -320, result.gains["net_benefit"].round().item()]
    assert "The site captures 30.00 $/MWh" in repr(result)


def test_a_contract_is_the_taxpayers_and_a_charge_the_sites():
    result = wi.evaluate(
        two_towns(), **EAST | {"rates": None}, contract=wi.Contract(50), farm_cost_per_mw=10, size_farm=False
    )
    assert row(result, "The site") == [2_400, -320, 1_600, -800, 2_880]
    assert row(result, "The taxpayer") == [-1_600, -1_600]
    assert row(result, "All")[-1] == round(result.gains["net_benefit_after_plant"].item())


def test_the_fair_share_is_the_consumers_gain_over_the_payment():
    n = two_towns()
    n.generators.loc["gas", "p_nom"], n.loads.loc["east", "p_set"] = 200, 350
    result = wi.evaluate(n, **EAST | {"cost_per_mw": 700})
    assert "gain 14,000 $ in the market, so they could pay up to 25.0% of the line's payment of 56,000 $" in repr(
        result
    )
    assert row(result, "E")[-1] == 25 and row(result, "W")[-1] == 0
    assert "mostly the producers' loss: producers lose 8,000 $" in repr(result) and "retire" in repr(result)
    metrics = metrics_of(result.to_dict())
    expected = {"consumers_change": 14_000, "consumers_could_pay": 0.25, "displaced_mwh_oil": 50, "captured_price": 30}
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
    unmoved = repr(wi.evaluate(n, **EAST | {"wind": [20.0]}))
    assert "gain 0 $ in the market, so they could pay no part" in unmoved and "CAUTION" not in unmoved


def test_where_nothing_is_built_nothing_changes():
    result = wi.integrate(two_towns(), bus="east", wind=[80.0], cost_per_mw=1e9)
    assert len(result.accounts) and not result.accounts["change"].any() and result.displaced.empty


def test_zones_come_from_a_column_a_mapping_or_matpowers_areas():
    def zones(n, **options):
        return set(wi.evaluate(n, **EAST | options).accounts["zone"])

    n = two_towns()
    n.buses["area"] = [1.0, 2.0]
    assert zones(n) == {"W", "E", "system"}
    assert zones(n, zones="area") == {"1", "2", "system"}
    assert zones(n, zones={"west": 7, "east": "007", "elsewhere": "x"}) == {"7", "007", "system"}
    del n.buses["country"], n.buses["area"]
    assert zones(n) == {"system"}
    assert zones(wi.example_network("ieee_rts"), bus="7") == {"1", "2", "3", "4", "system"}


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ("contry", "no such column. Did you mean 'country'"),
        ({"west": "W"}, "the mapping gives no zone for bus 'east'"),
        ("location", "the column 'location' gives no zone for bus 'west', 'east'"),
        (pd.Series(["W", "E", "X"], ["west", "east", "east"]), "puts bus 'east' into more than one zone"),
        (["W", "E"], "expected a column of the buses, or a mapping"),
        ({"W": ["west"], "E": ["east"]}, "expected one name for each bus"),
    ],
)
def test_bad_zones_are_refused(zones, message):
    with pytest.raises(wi.InputError, match=message):
        wi.evaluate(two_towns(), **EAST, zones=zones)


def test_a_bus_without_a_country_is_named_and_counts_with_its_neighbours():
    n = two_towns()
    n.add("Bus", ["suburb", "gas hub"], carrier=["AC", "gas"])
    n.add("Line", "feeder", bus0="east", bus1="suburb", x=1, s_nom=999)
    n.loads.loc["east", "bus"] = "suburb"
    result = wi.evaluate(n, **EAST)
    assert result.accounts.query("zone == 'E' and party == 'consumers'")["change"].item() == pytest.approx(10_000)
    assert any(note.startswith("Bus 'suburb' has no country.") for note in result.notes)


def test_buses_without_a_country_between_two_countries_go_to_neither():
    n = two_towns()
    n.add("Bus", ["one", "two"])
    n.remove("Line", "tie")
    n.add("Line", list("abc"), bus0=["west", "one", "two"], bus1=["one", "two", "east"], x=1, s_nom=[100, 500, 500])
    n.loads.loc["east", "bus"] = "two"
    gains = wi.evaluate(n, **EAST).accounts.query("party == 'consumers'").set_index("zone")["change"]
    assert gains.to_dict() == pytest.approx({"E": 0, "W": 0, "system": 10_000}, abs=0.01)


def test_odd_zones_are_named():
    notes = " ".join(wi.evaluate(two_towns(), **EAST, zones={"west": "de", "east": "DE", "north": "system"}).notes)
    assert all(part in notes for part in ("does not have: 'north'", "'DE', 'de' differ only", "'system' also gets"))


def test_the_share_that_holds_in_every_period_is_named():
    """In the second period oil is not needed, so the wind moves no price."""
    result = wi.evaluate(two_towns(), **EAST, demand_scale=[1, 0.76])
    assert "on average, so they could pay all" in repr(result) and "in period 2 they could pay only 0.0%" in repr(
        result
    )
    assert metrics_of(result.to_dict())["consumers_could_pay"] == row(result, "E")[-1] == 0
    assert "zones lose 1,000 $: 100% in 'W'" in repr(result)


def test_names_stay_text_in_the_page_and_the_files(tmp_path):
    n, zones = two_towns(), {"west": "=1+1", "east": "<b>$x$</b>"}
    n.generators["carrier"] = ["NA", "007", "@<i>oil"]
    n.buses["x"], n.buses["y"] = [1, 2], [50, 51]
    result = wi.evaluate(n, **EAST, zones=zones)
    result.save(tmp_path)
    html = result.to_html(network=n)
    assert "<b>$x$" not in html and "<i>oil" not in html and "&lt;b&gt;$x$" in html and html.count("<img") == 4
    assert '"\'=1+1"' in (tmp_path / "accounts.csv").read_text()
    assert '1,"007",-30' in (tmp_path / "displaced.csv").read_text().replace("-29.9999", "-30")
    for again in (wi.load_result(tmp_path), pickle.loads(pickle.dumps(wi.evaluate(n, **EAST, zones=zones)))):
        pd.testing.assert_frame_equal(again.accounts, result.accounts)
        pd.testing.assert_frame_equal(again.displaced, result.displaced)


def test_a_users_own_accounts_file_is_kept(tmp_path):
    (tmp_path / "accounts.csv").write_text("mine")
    with pytest.warns(UserWarning, match="accounts.csv"):
        wi.evaluate(two_towns(), **EAST).save(tmp_path)
    assert (tmp_path / "accounts.csv").read_text() == "mine" and len(wi.load_result(tmp_path).accounts)


@pytest.mark.parametrize("version", range(1, 6))
def test_an_older_result_opens_without_accounts(version, request):
    result = wi.load_result(request.config.rootpath / "tests" / "samples" / f"format_{version}")
    assert list(result.accounts) == ["period", "zone", "party", "change"] and result.accounts.empty
    assert result.displaced.empty and "who pays" not in repr(result)


def test_a_candidate_of_a_ranking_gets_its_accounts_on_demand():
    ranking = wi.rank_candidates(two_towns(), wind=[80.0], cost_per_mw=4, period_hours=1)
    for result in ranking.results.values():
        assert result.accounts["change"].any() and accounts_miss(result) is None


def test_an_unconfirmed_plan_says_that_its_accounts_are_estimates():
    record = wi.evaluate(two_towns(), **EAST).to_dict()
    assert "these accounts are estimates" in str(report_of(record | {"status": "unconfirmed"}))
    assert "accounts are estimates" not in str(report_of(record))

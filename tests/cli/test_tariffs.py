"""Tariffs and contracts on the command line, and in MLflow."""

import pytest

import windint_plugin as wi
from tests.support.cases import paper


@pytest.mark.slow
def test_the_groups_give_the_plan_that_python_gives(command):
    n, options = paper()
    for arguments, keywords in (
        (["tariff=capacity", "plan.rates=5"], {"tariff": "capacity", "rates": 5}),
        (["contract=one_sided", "contract.strike=[35,null]"], {"contract": wi.Contract([35, None], two_sided=False)}),
        (["scheme=35"], {"contract": wi.Contract(35)}),
    ):
        found, expected = command.result(*arguments), wi.integrate(n, **options, **keywords)
        assert found["sites"] == expected.to_dict()["sites"] and found["capacity_mw"] > 0
        assert command.result(f"+study={command.run_folder / 'config.yaml'}")["sites"] == found["sites"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tariff=capacty"], "capacity"),
        (["contract=two_sided"], "needs contract.strike"),
        (["contract.strike=40"], "It needs contract=two_sided or contract=one_sided"),
        (["contract=two_sided", "contract.strike=-4"], "contract.strike is -4"),
        (["contract=two_sided", "contract.strike=[4,5]", "periods.count=3"], "contract.strike has 2"),
        (["scheme=charge"], "expected 'energy', 'capacity', or a strike"),
        (["scheme=energy", "tariff=capacity"], "Give either it or them"),
        (["contract=two_sided", "contract.strike=40", "farm.cost_per_mw=1"], "farm.sized=false"),
    ],
)
def test_bad_input_gets_one_line(command, arguments, message):
    assert message in command.refusal(*arguments, "tracking=none")


def test_each_site_may_have_its_own_tariff(command):
    sites = ["sites={a:{tariff:energy,rates:20},b:{contract:{strike:45}},c:{wind_scale:0.1}}"]
    assert "There is no site 'a'. Add sites" in command.refusal("sites.a.tariff=energy")
    found = command.result("tariff=capacity", *sites, "plan.capacity_mw=50")["sites"]
    assert [(site["tariff"], bool(site["contract"])) for site in found] == [
        ("energy", False),
        ("capacity", True),
        ("capacity", False),
    ]


@pytest.mark.slow
def test_the_study_puts_all_schemes_into_one_table_and_into_mlflow(command):
    command(
        "+study=tariffs",
        "network=two_bus",
        "farm.cost_per_mw=1e4",
        "scheme=energy,capacity,45",
    )
    table = command.summary().set_index("scheme")
    runs = {run.data.params["scheme"]: run.data for run in command.runs() if "integrated_wind_mw" in run.data.metrics}
    assert [runs[name].tags["tariff"] for name in table.index] == ["energy", "capacity", "contract"]
    assert [runs["45"].params[key] for key in ("tariff", "contract", "periods.offer_scale")] == [
        "capacity",
        "two_sided",
        "1",
    ]
    for name in ("net_renewables_mw", "capacity_mw", "net_benefit_after_plant", "plant_margin", "public_cost"):
        assert [runs[scheme].metrics[name] for scheme in table.index] == pytest.approx(table[name].tolist(), rel=1e-4)
    assert (table["net_benefit"] - table["net_benefit_after_plant"]).round().nunique() == 1
    assert (command.sweep_folder / "summary.png").is_file()


def test_a_sweep_says_what_decides_the_comparison(command):
    text = command("-m", "scheme=energy,45", "contract=one_sided", "tracking=none")
    assert "The contracts are one-sided." in text and "The cost of the wind farm is not given, and is LEFT OUT" in text
    assert "public_cost" in text and "lowest_strike_y1" in text

"""Hydra's and PyPSA's own conventions work here, or are refused in plain words."""

from pathlib import Path
from types import SimpleNamespace

import pypsa
import pytest

import windint_plugin as wi
from tests.clearing.test_coupled_market import changed
from tests.support.coupled_features import battery
from tests.support.pypsa_oracle import ours
from windint_plugin.problem.limits import usable_cores


@pytest.mark.slow
def test_a_glob_sweeps_a_groups_options(command):
    Path("mine.yaml").write_text("risk:\n  confidence: 0.1\n")
    table = command.summary("+study=mine", "-m", "risk=glob(*,exclude=worst*)")
    assert list(table["risk"]) == ["averse", "neutral"] and table["capacity_mw"][1] == pytest.approx(516.9018)


@pytest.mark.parametrize(
    ("swept", "given"),
    [
        ("sites.a.wind_scale",) * 2,
        ("+sites.a.wind_scale", "sites.a.wind_scale"),
        ("risk.confidence", "++risk.confidence"),
    ],
)
@pytest.mark.slow
def test_an_override_replaces_the_values_that_a_study_sweeps(command, swept, given):
    Path("mine.yaml").write_text(f"sites:\n  a: {{}}\nhydra:\n  sweeper:\n    params:\n      {swept}: 0.1,0.2,0.3\n")
    assert list(command.summary("+study=mine", f"{given}=0.5,1")[given.lstrip("+")]) == [0.5, 1]


def test_a_summary_outside_a_sweep_is_pointed_out(command):
    assert "summary.* keys do nothing here" in command.result("summary.ranked=true")["notes"][0]


@pytest.mark.parametrize(("launcher", "largest"), [("slurm", 1_000), ("submitit_local", usable_cores())])
@pytest.mark.further("submitit_local-2")
@pytest.mark.slow
def test_a_launcher_that_a_study_chooses_gets_batches_that_fit(command, monkeypatch, launcher, largest):
    batches = []

    def map_array(_, runs, *__):
        batches.append(len(runs))
        return []

    executor = SimpleNamespace(update_parameters=lambda **_: None, map_array=map_array)
    monkeypatch.setattr("submitit.AutoExecutor", lambda **_: executor)
    monkeypatch.setattr("hydra.plugins.sweeper.Sweeper.validate_batch_is_legal", lambda *_: None)
    Path("mine.yaml").write_text(f"defaults:\n  - override /hydra/launcher: {launcher}\n")
    command("+study=mine", "-m", "investment.cost_per_mw=range(0,1002)", "tracking=none")
    assert max(batches) == largest and sum(batches) == 1_002


def test_an_optimising_sweeper_is_refused(command):
    sweeper = "hydra.sweeper._target_=hydra_plugins.hydra_optuna_sweeper.optuna_sweeper.OptunaSweeper"
    assert "OptunaSweeper is not supported" in command.refusal("-m", sweeper, "risk.confidence=0,0.1")


@pytest.mark.slow
def test_pypsas_global_options_change_nothing():
    n = changed(battery)
    expected = ours(n).verify(n)["pypsa_integrated_wind_mw"].item()
    options = ("params.optimize.solver_options", {"simplex_iteration_limit": 0, "presolve": "off"})
    with pypsa.option_context("api.new_components_api", True, "params.optimize.solver_name", "nobody", *options):
        assert len(wi.example_network("ieee_rts").c["Bus"].static) == 24
        assert ours(n).verify(n)["pypsa_integrated_wind_mw"].item() == expected
        assert ours(n, market="hourly").integrated_wind_mw > 1

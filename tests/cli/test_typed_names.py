"""What people type, on the command line or in a study, means what they meant."""

from pathlib import Path

import pytest
import yaml


def shown(command, *arguments, study=None):
    if study:
        Path("mine.yaml").write_text(study, "utf-8")
    return yaml.safe_load(command(*arguments, *["+study=mine"] * bool(study), "--cfg", "job"))


@pytest.mark.parametrize("name", ["010", "1.10", "1:30", "NO", "off", "1e3", "0x1F", "1_000", "2030-01-01", "Malmö"])
@pytest.mark.slow(but_first=True)
def test_a_name_stays_as_it_is_typed(command, name):
    study = (
        f"candidates:\n  buses: [{name}]\nsites:\n  {name}: {{bus: {name}}}\nupgrades:\n  menu:\n  - branch: {name}\n"
    )
    config = shown(command, study=study)
    assert config["candidates"]["buses"] == [name] and config["sites"][name]["bus"] == name
    assert config["upgrades"]["menu"] == [{"branch": name}]
    config = shown(command, f"candidates.buses=[{name},b]", f"+sites={{a:{{bus:{name}}}}}")
    assert config["candidates"]["buses"] == [name, "b"] and config["sites"]["a"]["bus"] == name


def test_a_number_is_decimal(command):
    config = shown(command, study="scenarios:\n  seed: 010\ninvestment:\n  cost_per_mw: [1e5, 050000]\n")
    assert (config["scenarios"]["seed"], config["investment"]["cost_per_mw"]) == (10, [100_000, 50_000])


def test_an_own_option_that_yaml_would_change_is_refused(command):
    Path("conf/risk").mkdir(parents=True)
    Path("conf/risk/odd.yaml").write_text("# @package _global_\nsite:\n  bus: 010\n")
    assert "YAML reads 010 as 8. Put it in quotes" in command.refusal("--config-dir=conf", "risk=odd")


def test_a_study_may_spell_settings_as_the_command_line_does(command):
    config = shown(command, study="network: year\nrisk.confidence: 0.1\n")
    assert (config["network"]["kind"], config["scenarios"]["kind"], config["risk"]["confidence"]) == (
        "year",
        "year",
        0.1,
    )


@pytest.mark.parametrize("params", ["risk.confidence: [0, 0.1]", "risk: {confidence: [0, 0.1]}"])
def test_a_list_under_the_sweepers_params_is_swept(command, params):
    Path("mine.yaml").write_text(f"hydra:\n  sweeper:\n    params:\n      {params}\n")
    assert list(command.summary("+study=mine")["capacity_mw"]) == pytest.approx([516.9018, 363.7011])


def test_hydras_mode_sweeps_and_a_folder_may_have_accents(command):
    command("hydra.mode=MULTIRUN", "site.name=A,B", "hydra.run.dir=Résultats (1)", "tracking=none")
    assert Path("Résultats (1)/summary.csv").read_text().count("optimal") == 2


def test_the_help_names_the_output_folder(command):
    assert "hydra.run.dir" in command("--help")

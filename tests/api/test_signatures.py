"""Editors, type checkers and `help()` see every keyword, and the released spellings keep working."""

import inspect
import logging
import os
import subprocess
import sys

import pytest

import windint_plugin as wi
from tests.support.cases import paper, solved
from tests.support.commands import ROOT
from windint_plugin.api.stub import stub

FUNCTIONS = [name for name in wi.__all__ if inspect.isfunction(getattr(wi, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_parameter_has_a_type_and_a_description(name):
    function = getattr(wi, name)
    lines = inspect.getdoc(function).splitlines()
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind != parameter.VAR_KEYWORD and parameter.annotation not in (parameter.empty, "Any")
        heading = next(place for place, line in enumerate(lines) if line.startswith(f"{parameter.name} : "))
        assert lines[heading + 1].startswith("    ")
    assert "Returns" in lines


def test_the_stub_is_that_of_the_definitions():
    assert (ROOT / "windint_plugin" / "__init__.pyi").read_text("utf-8") == stub() + "\n"


@pytest.mark.slow
def test_mypy_takes_a_right_call_and_finds_the_faults_of_a_wrong_one(tmp_path):
    pytest.importorskip("mypy")
    calls = ["confidence=0.3, cost_per_mw=[5, 4.5]", "confidense=0.3", "cost_per_mw='lots'", "market='copuled'"]
    code = ["import windint_plugin as wi", "n = wi.example_network('two_bus')"]
    code += [f"wi.integrate(n, bus='2', wind=[1, 2], {call}).capacity_mw" for call in calls]
    (tmp_path / "user.py").write_text("\n".join(code))
    options = ["--config-file", ROOT / "pyproject.toml", "--follow-imports=silent", "--cache-dir", ROOT / ".mypy_cache"]
    run = [sys.executable, "-m", "mypy", *options, "user.py"]
    found = subprocess.run(run, cwd=tmp_path, env={**os.environ, "MYPYPATH": str(ROOT)}, capture_output=True, text=True)
    assert [line.split(":")[1] for line in found.stdout.splitlines() if ": error" in line] == ["4", "5", "6"]


def test_both_spellings_of_the_rates_to_search():
    case = paper(confidence=0.4, tax_credit=25)
    old, new = solved(case, rates="offers"), solved(case, candidate_rates="offers")
    assert (old.capacity_mw, old.rates, old.notes) == (new.capacity_mw, new.rates, new.notes)
    assert new.integrated_wind_mw < solved(case).integrated_wind_mw
    with pytest.raises(wi.InputError, match="one option, but differ"):
        solved(case, rates="offers", candidate_rates="exact")


def test_the_logger_is_heard_only_when_asked(capsys, caplog):
    solved(paper())
    assert capsys.readouterr().err == ""
    solved(paper(), verbose=True)
    assert "windint_plugin: Tracing the value curves" in capsys.readouterr().err
    with caplog.at_level(logging.INFO, "windint_plugin"):
        solved(paper())
    assert "Tracing the value curves" in caplog.text


@pytest.mark.parametrize("order", ["windint_plugin, pyomo.environ as pyo", "pyomo.environ as pyo, windint_plugin"])
def test_the_plugin_registers_in_either_order_of_imports(order):
    code = f"import {order}; assert pyo.SolverFactory('windint.parametric').method"
    subprocess.run(
        [sys.executable, "-c", f"{code} and pyo.TransformationFactory('windint.single_level')"], check=True, cwd=ROOT
    )

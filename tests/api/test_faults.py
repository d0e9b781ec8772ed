"""Faults lose nothing, and never become a plan."""

import io
import signal
import socket
import threading
from pathlib import Path

import highspy
import pytest

import windint_plugin as wi
from tests.support.commands import free_port, interrupt
from tests.support.own_grid import OWN, write_own_grid


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill-9"])
@pytest.mark.further("ctrl-c")
@pytest.mark.slow
def test_a_sweep_cut_short_keeps_its_finished_runs(command, how):
    sweep = ("-m", "risk.confidence=0,0.1,0.3,0.4")
    interrupt(command, how, sweep, module="cli.runs.solving", function="run", call=3)
    kept = [wi.load_result(file).capacity_mw for file in sorted(command.sweep_folder.glob("*/result.json"))]
    assert kept == pytest.approx([516.9018, 363.7011], abs=1e-3)
    parent_status = "KILLED" if how == signal.SIGINT else "RUNNING"
    assert [run.info.status for run in command.runs()] == ["FINISHED", "FINISHED", parent_status]
    if how == signal.SIGKILL:
        assert "2 did not finish" in command.refusal("--log", command.sweep_folder)
    assert len(command.summary()) == 2 and command.runs()[-1].info.status == "KILLED"
    command(*sweep)
    assert len(command.summary()) == 4 and len(command.runs()) == 8


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill-9"])
@pytest.mark.further("kill-9")
@pytest.mark.slow
def test_a_trace_cut_short_resumes(command, how, monkeypatch):
    from windint_plugin.clearing.hourly import trace

    network, wind = write_own_grid(command.home, hours=6_000)
    arguments = (*OWN, "method.workers=1")
    interrupt(command, how, arguments, module="clearing.hourly.trace", function="_trace_batch", call=4)
    assert not list(command.home.glob("outputs/*/*/result.json"))
    traced, original = [], trace._trace_batch
    monkeypatch.setattr(trace, "_trace_batch", lambda *given: traced.append(len(given[2])) or original(*given))
    record = command.result(*arguments)
    assert 0 < sum(traced) < 6_000 * 0.75
    assert record["capacity_mw"] == wi.integrate(network, bus="309", wind=wind, cost_per_mw=100_000).capacity_mw


@pytest.mark.slow
def test_one_failing_point_lets_the_rest_finish(command):
    outcome = command.attempt("-m", "risk.confidence=0,7,0.1")
    assert outcome.code == 1 and outcome.err == "Error: Of 3 runs, 1 failed and 0 did not finish.\n"
    assert "Failed: risk.confidence=7\n  risk.confidence is 7.0; expected" in outcome.out
    table, runs = command.summary(), command.runs()
    assert list(table["status"]) == ["optimal", "failed", "optimal"] and "expected" in table["error"][1]
    assert [run.info.status for run in runs] == ["FINISHED", "FINISHED", "FAILED", "FAILED"]
    assert "risk.confidence is 7" in runs[2].data.tags["error"]


@pytest.mark.slow
def test_a_sweep_in_which_all_fail(command):
    outcome = command.attempt("-m", "site.bus=x,y", "tracking=none", "summary.ranked=true")
    assert outcome.code == 1 and "bus 'x' is not in the network" in outcome.out and "2 failed" in outcome.err


def test_an_unreachable_server_is_found_before_solving(command):
    uri = f"tracking.uri=http://127.0.0.1:{free_port()}"
    for arguments in ([uri], [uri, "+study=risk_sweep"]):
        assert "cannot be reached" in command.refusal(*arguments)
    assert not list(command.home.iterdir())


@pytest.mark.slow
def test_a_server_that_breaks_off_costs_no_result_and_no_password(command):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def hang_up():
            try:
                while True:
                    server.accept()[0].close()
            except OSError:
                pass

        threading.Thread(target=hang_up, daemon=True).start()
        uri = f"http://ada:s3cret%40word@127.0.0.1:{server.getsockname()[1]}"
        Path("mine.yaml").write_text(f"tracking:\n  uri: {uri}\n")
        outcomes = [command.attempt(f"tracking.uri={uri}"), command.attempt("+study=mine", "-m", "risk=neutral")]
    for outcome, folder in zip(outcomes, (command.run_folder, command.sweep_folder), strict=True):
        assert outcome.code == 1 and f"--log {folder}" in outcome.err and "516.90" in outcome.out
        assert "s3cret" not in outcome.out + outcome.err
        assert not [file for file in folder.rglob("*") if file.is_file() and b"s3cret" in file.read_bytes()]
        command("--log", folder, "tracking.uri=null")
    assert len(command.runs()) == 3


def test_folders_that_cannot_be_written(command):
    Path("file").touch()
    assert "file" in command.refusal("hydra.run.dir=file/run")
    assert "file" in command.refusal("-m", "risk.confidence=0,1", "hydra.sweep.dir=file/sweep")
    assert "turn the cache off" in command.refusal("cache.path=file/cache", "tracking=none")
    Path("mlruns").touch()
    assert "--log" in command.refusal("figure=false")
    assert wi.load_result(command.run_folder).capacity_mw == pytest.approx(516.9018)


@pytest.mark.slow
def test_a_reused_folder_keeps_no_result_of_the_run_before(command):
    command("hydra.run.dir=same", "tracking=none", "figure=false")
    command.refusal("hydra.run.dir=same", "tracking=none", "site.bus=9")
    assert not Path("same/result.json").exists()
    for values in ("0,0.1,0.2", "0.3,0.4"):
        command("-m", "hydra.sweep.dir=same", "tracking=none", f"risk.confidence={values}")
    assert Path("same/summary.csv").read_text().count("\n") == 3


def test_a_name_that_the_terminal_cannot_show(command, monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr("sys.stdout", screen)
    assert command.result("site.name=Køge")["sites"][0]["name"] == "Køge"
    assert rb"K\xf8ge" in screen.buffer.getvalue()


@pytest.mark.slow
def test_a_truncated_network_file(command):
    write_own_grid(command.home)
    Path("grid.nc").write_bytes(Path("grid.nc").read_bytes()[:20_000])
    assert "cut off" in command.refusal(*OWN)
    assert command.runs()[0].info.status == "FAILED"


def test_a_solver_without_an_optimum_gives_no_plan(command, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kIterationLimit)
    assert "no optimum" in command.refusal("tracking=none")
    assert not (command.run_folder / "result.json").exists()


def test_a_fault_of_our_own_leaves_its_traceback_in_a_file(command, monkeypatch):
    monkeypatch.setattr("windint_plugin.cli.runs.solving.run", lambda *_, **__: 1 / 0)
    outcome = command.attempt("tracking=none")
    assert outcome.code == 1 and "Unexpected ZeroDivisionError" in outcome.err and outcome.err.count("\n") == 1
    assert "Traceback" in (command.run_folder / "traceback.txt").read_text()


@pytest.mark.slow
def test_sizes_past_the_limits_are_refused_under_a_cap(command):
    """The caps are 4 GB of address space and 120 s of processor time, for all of these together."""
    write_own_grid(command.home)
    with Path("huge.csv").open("wb") as table, Path("huge.nc").open("wb") as network:
        table.truncate(201_000_000)
        network.truncate(4_100_000_000)
    cases = [
        ["scenarios=weibull", "scenarios.count=1000000000"],
        ["periods.count=1000000000"],
        ["network.offer_blocks=1000000000"],
        ["scenarios=weibull", "scenarios.count=2000000"],
        ["scenarios=weibull", "scenarios.count=500000", "periods.count=100"],
        [*OWN[:3], "scenarios.count=1000000"],
        ["scenarios=table", "scenarios.path=huge.csv"],
        ["network=file", "network.path=huge.nc", "site.bus=1"],
        ["scenarios=weibull", "method=single_level"],
    ]
    outcome = command.spawn(
        before="import os, resource, sys\nos.environ['OPENBLAS_NUM_THREADS'] = '1'\n"
        "resource.setrlimit(resource.RLIMIT_AS, (4 << 30,) * 2)\nresource.setrlimit(resource.RLIMIT_CPU, (120,) * 2)\n"
        f"from windint_plugin.cli.command import main\nsys.exit(sum(main([*c, 'tracking=none']) for c in {cases}))"
    )
    lines = outcome.err.splitlines()
    assert outcome.code == len(cases) == len(lines), outcome
    assert all("the limit of" in line or "expected a whole number from 1 to" in line for line in lines), lines

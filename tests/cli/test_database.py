"""MLflow's database is made whole or not at all, and one that is half made blocks nothing."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

DATABASE = Path("mlruns/mlflow.db")


def execute(script):
    DATABASE.parent.mkdir(exist_ok=True)
    with closing(sqlite3.connect(DATABASE)) as connection:
        connection.executescript(script)


@pytest.mark.slow
def test_a_full_disk_leaves_no_database(command):
    # Python would otherwise leave cut-off bytecode in the environment, which breaks every later import.
    limit = "import resource, sys; sys.dont_write_bytecode = True; "
    limit += "resource.setrlimit(resource.RLIMIT_FSIZE, (200_000,) * 2)"
    outcome = command.spawn("figure=false", before=limit)
    assert outcome.code == 1 and "--log" in outcome.err
    assert [file.name for file in DATABASE.parent.iterdir()] == [".windint.lock"]
    command("--log", command.run_folder)
    assert [run.info.status for run in command.runs()] == ["FINISHED"]


def test_a_database_that_never_got_its_tables_is_replaced(command):
    execute("CREATE TABLE experiments (experiment_id); CREATE TABLE _alembic_tmp_runs (run_uuid);")
    command("figure=false")
    assert len(command.runs()) == 1


@pytest.mark.slow
def test_a_half_migrated_database_keeps_its_runs(command):
    command("figure=false")
    execute("ALTER TABLE metrics RENAME TO _alembic_tmp_metrics; DELETE FROM alembic_version;")
    outcome = command.spawn("figure=false", "risk.confidence=0.1")
    assert outcome.code == 0 and "is rebuilt with its runs" in outcome.out, outcome
    with closing(sqlite3.connect(DATABASE)) as connection:
        lines = connection.execute("SELECT value FROM metrics WHERE key = 'C1max_mw'").fetchall()
    assert sorted(lines) == [(363.7,), (516.9,)] and Path("mlruns/mlflow.db.broken-1").is_file()


@pytest.mark.slow
def test_a_database_that_was_cut_off_is_set_aside(command):
    command("figure=false")
    DATABASE.write_bytes(rest := DATABASE.read_bytes()[:50_000])
    assert "is set aside as" in command("--log", command.run_folder)
    assert len(command.runs()) == 1 and Path("mlruns/mlflow.db.broken-1").read_bytes() == rest


def test_a_file_that_is_no_database_stays(command):
    Path("mine.db").write_text("my notes" * 100)
    assert "not a database" in command.refusal("figure=false", "tracking.uri=sqlite:///mine.db")
    assert Path("mine.db").read_text() == "my notes" * 100

"""MLflow's SQLite database, with the runs' files in the folder `artifacts` beside it."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

_SCHEME = "sqlite:///"


def database_of(uri: str | None, home: Path) -> Path | None:
    """The resolved path of the SQLite file. None for a server or another kind of database."""
    if not uri:
        return (home / "mlruns" / "mlflow.db").resolve()
    return (home / unquote(uri.removeprefix(_SCHEME).partition("?")[0])).resolve() if uri.startswith(_SCHEME) else None


def uri_of(database: Path, given: str | None) -> str:
    """The database's URI, with the query options of the URI that was `given`."""
    path = database.as_posix().replace("%", "%25").replace("?", "%3F")
    return _SCHEME + path + "".join((given or "").partition("?")[1:])


def artifacts_of(database: Path) -> Path:
    return database.with_name("artifacts")


def relink(database: Path) -> None:
    """Point our experiments and their runs at the files beside the database.

    MLflow stores absolute paths, which go wrong when the folder is moved or copied, and has no call to
    change them. A run whose files did not come along keeps its path.
    """
    folder = artifacts_of(database)
    ours = "SELECT experiment_id FROM experiment_tags WHERE key = 'windint'"
    here = {"folder": folder.as_uri()}
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        elsewhere = f"experiment_id IN ({ours}) AND artifact_location LIKE 'file:%' AND artifact_location != :folder"
        if connection.execute(f"SELECT 1 FROM experiments WHERE {elsewhere}", here).fetchone() is None:
            return
        runs = connection.execute(f"SELECT run_uuid FROM runs WHERE experiment_id IN ({ours})").fetchall()
        moved = [(f"{folder.as_uri()}/{run}/artifacts", run) for (run,) in runs if (folder / run).is_dir()]
        connection.executemany("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", moved)
        connection.execute(f"UPDATE experiments SET artifact_location = :folder WHERE {elsewhere}", here)

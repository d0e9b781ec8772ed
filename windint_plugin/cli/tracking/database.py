"""MLflow's SQLite database, with the runs' files in the folder `artifacts` beside it."""

from __future__ import annotations

import re
import shutil
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import unquote

_SCHEME = "sqlite:///"
_SIDE_FILES = ("-journal", "-wal", "-shm")
_FILLED_FROM_THE_START = {"alembic_version", "workspaces", "sqlite_sequence"}


def database_of(uri: str | None, home: Path) -> Path | None:
    """The resolved path of the SQLite file. None for a server or another kind of database."""
    if not uri:
        return (home / "mlruns" / "mlflow.db").resolve()
    path = uri.removeprefix(_SCHEME).partition("?")[0]
    return (home / (unquote(path) if _is_escaped() else path)).resolve() if uri.startswith(_SCHEME) else None


def uri_of(database: Path, given: str | None) -> str:
    """The database's URI, with the query options of the URI that was `given`."""
    path = database.as_posix().replace("%", "%25" if _is_escaped() else "%").replace("?", "%3F")
    return _SCHEME + path + "".join((given or "").partition("?")[1:])


def _is_escaped() -> bool:
    """Whether SQLAlchemy decodes a URI's path. It does so from version 2.1 on, but Snakemake holds it at 2.0."""
    return not metadata.version("sqlalchemy").startswith(("1.", "2.0."))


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


def opened(database: Path, uri: str) -> tuple[Any, str]:
    """Open the database: MLflow's client, and a note if the database had to be mended. The caller holds the lock.

    MLflow creates its tables in many steps, and cannot resume if one was interrupted. So a new database is built under
    a temporary name, and renamed once it is complete.
    """
    from mlflow import MlflowClient

    note = ""
    try:
        if _is_blank(database):
            _make_anew(database, keep_as=None)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_CORRUPT:
            raise
        _make_anew(database, kept := _free_name(database))
        note = f"MLflow's database was damaged, and is set aside as {kept}. Log its runs again with --log FOLDER.\n"
    try:
        return MlflowClient(uri), note
    except Exception as error:
        if not re.search("already exists|duplicate column|no such (table|column)", str(error), re.IGNORECASE):
            raise
    _make_anew(database, kept := _free_name(database), with_its_rows=True)
    return MlflowClient(uri), f"MLflow's database was half made, and is rebuilt with its runs. The old one is {kept}.\n"


def _is_blank(database: Path) -> bool:
    """Whether the database is missing, or lacks all data, even the default experiment that MLflow adds last."""
    if not database.exists():
        return True
    with closing(sqlite3.connect(database, timeout=30)) as connection:
        tables = _tables(connection, "main").keys() - _FILLED_FROM_THE_START
        return not any(connection.execute(f'SELECT 1 FROM "{table}" LIMIT 1').fetchone() for table in tables)


def _tables(connection: sqlite3.Connection, schema: str) -> dict[str, set[str]]:
    """Each table's columns."""
    names = connection.execute(f"SELECT name FROM {schema}.sqlite_master WHERE type = 'table'").fetchall()
    columns = "SELECT name FROM pragma_table_info(?, ?)"
    return {name: {column for (column,) in connection.execute(columns, (name, schema))} for (name,) in names}


def _free_name(database: Path) -> Path:
    return next(path for n in count(1) if not (path := database.with_name(f"{database.name}.broken-{n}")).exists())


def _make_anew(database: Path, keep_as: Path | None, *, with_its_rows: bool = False) -> None:
    from mlflow import MlflowClient

    draft = database.with_name(f".{database.name}.draft")
    try:
        _remove(draft, ("", *_SIDE_FILES))
        _forget_open_databases()
        MlflowClient(uri_of(draft, None))
        _forget_open_databases()
        if with_its_rows:
            _copy_rows(database, draft)
        for ending in ("", *_SIDE_FILES) if keep_as else ():
            with suppress(FileNotFoundError):
                shutil.copy2(f"{database}{ending}", f"{keep_as}{ending}")
        _remove(database, _SIDE_FILES)  # SQLite would apply them to the new file.
        draft.replace(database)
    finally:
        _remove(draft, ("", *_SIDE_FILES))


def _copy_rows(old: Path, new: Path) -> None:
    with closing(sqlite3.connect(new)) as connection:
        connection.execute("ATTACH ? AS old", (str(old),))
        had = _tables(connection, "old")
        for table, columns in _tables(connection, "main").items():
            # A table that was being altered may have its rows only in Alembic's copy.
            for source in (
                name for name in (f"_alembic_tmp_{table}", table) if name in had and name != "alembic_version"
            ):
                shared = ", ".join(f'"{name}"' for name in columns & had[source])
                connection.execute(
                    f'INSERT OR REPLACE INTO main."{table}" ({shared}) SELECT {shared} FROM old."{source}"'
                )
        connection.commit()


def _remove(database: Path, endings: Iterable[str]) -> None:
    for ending in endings:
        Path(f"{database}{ending}").unlink(missing_ok=True)


def _forget_open_databases() -> None:
    """Close MLflow's cached connections, which it keeps for the whole process even once a database is removed."""
    with suppress(ImportError, AttributeError):
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
        from mlflow.tracking._tracking_service.utils import _tracking_store_registry

        for engine in SqlAlchemyStore._engine_map.values():
            engine.dispose()
        SqlAlchemyStore._engine_map.clear()
        _tracking_store_registry._get_store_with_resolved_uri.cache_clear()

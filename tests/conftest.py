import gc
import logging
import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import matplotlib
import pytest

from tests.support.commands import Command

DATA = Path(os.environ.get("WINDINT_DATA", "")).absolute()

matplotlib.use("Agg")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the cases that are marked as slow, and no others")


def pytest_collection_modifyitems(config, items):
    """Run either the slow cases or all others. `slow("a|b")` marks the cases whose id matches."""

    def is_slow(item):
        mark = item.get_closest_marker("slow")
        return mark is not None and (not mark.args or re.fullmatch(mark.args[0], item.callspec.id))

    wanted = config.getoption("--slow")
    config.hook.pytest_deselected(items=[item for item in items if bool(is_slow(item)) != wanted])
    items[:] = [item for item in items if bool(is_slow(item)) == wanted]


def pytest_collection_finish():
    """Keep the garbage collector from walking through the imported libraries again and again, which slows PyPSA."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(scope="session")
def data():
    """The folder of real grids, which the project does not ship."""
    if not (DATA / "rts_gmlc.nc").is_file():
        pytest.skip("WINDINT_DATA names no folder with the real grids (see docs/validation.md)")
    return DATA


@pytest.fixture(scope="session")
def prepared_mlflow():
    """MLflow takes seconds to make a database's tables. So each database after the first gets a copy of those."""
    from mlflow.store.db import utils

    make, empty = utils._initialize_tables, []

    def make_or_copy(engine):
        if not empty:
            make(engine)
        with closing(sqlite3.connect(engine.url.database)) as database:
            if empty:
                empty[0].backup(database)
            else:
                empty.append(sqlite3.connect(":memory:", check_same_thread=False))
                database.backup(empty[0])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(utils, "_initialize_tables", make_or_copy)
        yield


@pytest.fixture
def command(tmp_path, monkeypatch, capfd, prepared_mlflow):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    yield Command(Path.cwd(), capfd)
    logging.disable(logging.NOTSET)

import gc
import logging
import math
import os
import re
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import matplotlib
import pytest

from tests.support.commands import Command

DATA = Path(os.environ.get("WINDINT_DATA", "")).absolute()
# With --rotate, one in so many of the further cases is run.
ROTATION = 20

matplotlib.use("Agg")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the slow tests, and no others")
    parser.addoption("--further", action="store_true", help="run the further seeds and variants, and no others")
    parser.addoption("--rotate", metavar="COMMIT", help="also run the share of the further cases that this hash picks")


def pytest_collection_modifyitems(config, items):
    """Run one of three sets: the quick tests, the slow ones, or the further cases. pyproject.toml has the marks."""
    seen = Counter()

    def set_of(item):
        further, slow = item.get_closest_marker("further"), item.get_closest_marker("slow")
        if further and re.fullmatch(further.args[0], item.callspec.id):
            return "further"
        seen[item.function] += 1
        if slow and seen[item.function] > slow.kwargs.get("cases", math.inf):
            return "further"
        return "slow" if slow and not (seen[item.function] == 1 and slow.kwargs.get("but_first")) else "quick"

    sets = {item: set_of(item) for item in items}
    wanted = {name for name in ("slow", "further") if config.getoption(name)} or {"quick"}
    is_wanted = {item: sets[item] in wanted for item in items}
    if commit := config.getoption("rotate"):
        further = [item for item in items if sets[item] == "further"]
        is_wanted |= dict.fromkeys(further[int(commit, 16) % ROTATION :: ROTATION], True)
    config.hook.pytest_deselected(items=[item for item in items if not is_wanted[item]])
    items[:] = [item for item in items if is_wanted[item]]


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

import gc
import logging
import os
from pathlib import Path

import matplotlib
import pytest

from tests.support.commands import Command

DATA = Path(os.environ.get("WINDINT_DATA", "")).absolute()

matplotlib.use("Agg")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"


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


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    yield Command(Path.cwd(), capfd)
    logging.disable(logging.NOTSET)

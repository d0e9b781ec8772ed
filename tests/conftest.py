import logging
import os
from pathlib import Path

import matplotlib
import pytest

from tests.commands import ROOT, Command

matplotlib.use("Agg")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"


@pytest.fixture(scope="session")
def data():
    """The folder of real grids, which the project does not ship."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real grids (RTS-GMLC, SciGRID and PyPSA's examples) are not in ../shared/data")
    return folder


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    yield Command(Path.cwd(), capfd)
    logging.disable(logging.NOTSET)

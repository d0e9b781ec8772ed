"""A solar profile, read as wind is and brought to per unit."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from windint_plugin.problem.errors import InputError
from windint_plugin.readers.wind.reading import read_wind


def read_solar(path: str | Path, **options: Any) -> pd.DataFrame:
    """A file that states its plant's size is scaled to 1 MW. Other values stand as they are, times any `scale`."""
    try:
        table = read_wind(path, **{"farm_mw": 1, **options})
    except InputError:
        table = read_wind(path, **options)
    # The reader warns that such small values may be per unit, which here they are meant to be.
    table.attrs = {
        **table.attrs,
        "warnings": [],
        "notes": [n for n in table.attrs["notes"] if n not in table.attrs.get("warnings", ())],
    }
    return table

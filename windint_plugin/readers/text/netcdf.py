"""The time series in a netCDF file, such as atlite's or ERA5's, as rows of cells."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from windint_plugin.problem.errors import InputError
from windint_plugin.problem.limits import MAX_SCENARIOS, MAX_TABLE_BYTES, check_size

SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_ONE_PLACE = "Save one place alone, with xarray's sel()."


def netcdf_rows(path: str, label: str) -> list[list[Any]]:
    """A header, and a row for each time and place. A file's only series is the column '<label> (<its name>)'."""
    import xarray as xr

    try:
        with warnings.catch_warnings(action="ignore"), xr.open_dataset(path, decode_timedelta=False) as file:
            times = [name for name, values in file.coords.items() if values.dtype.kind == "M" and values.ndim == 1]
            if not times:
                raise InputError(f"{path} has no coordinate of times in the standard calendar.")
            # A forecast has its start as `time`, and the moment that it describes as `valid_time`.
            time = "valid_time" if "valid_time" in times else times[0]
            names = [n for n, v in file.data_vars.items() if file[time].dims[0] in v.dims and v.dtype.kind in "fiu"]
            sizes = dict(file[names].sizes)
            check_size(f"Times by places of {path}", math.prod(sizes.values()), MAX_SCENARIOS, _ONE_PLACE)
            check_size(f"Bytes of {path}", 8 * len(names) * math.prod(sizes.values()), MAX_TABLE_BYTES, _ONE_PLACE)
            frame = file[names].to_dataframe().reset_index()
            units = {name: file[name].attrs.get("units") for name in names}
    except InputError:
        raise
    except Exception as error:  # The libraries beneath raise errors of many types at a damaged file.
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{path} is damaged, or is no netCDF file of time series: {cause}") from None
    places = [name for name, size in sizes.items() if size > 1 and name not in file[time].dims]
    columns = {"time": np.datetime_as_string(frame[time].dt.round("s").to_numpy(), "s").tolist()}
    columns |= {f"area {name}": frame[name].astype(str).tolist() for name in places}
    for name, unit in units.items():
        title = f"{label} ({name})" if len(names) == 1 else str(name)
        columns[f"{title} [{unit}]" if unit else title] = frame[name].astype(float).tolist()
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]

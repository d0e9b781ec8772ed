"""Tables in CSV, TSV, TXT and xlsx files, read as people save them or refused with the row and the cause."""

from windint_plugin.inputs.tables.wind import read_wind

__all__ = ["read_wind"]

"""MATPOWER cases, from a file or from PYPOWER."""

from windint_plugin.readers.matpower.network import from_case, ieee_rts, read_matpower

__all__ = ["from_case", "ieee_rts", "read_matpower"]

"""Networks saved in PyPSA's formats or as a MATPOWER file."""

from windint_plugin.inputs.network_files.formats import read_network

__all__ = ["read_network"]

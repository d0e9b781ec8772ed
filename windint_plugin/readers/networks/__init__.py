"""Networks saved in PyPSA's formats or as a MATPOWER file."""

from windint_plugin.readers.networks.formats import read_network

__all__ = ["read_network"]

"""How much of a remote wind site can the market take, if the wind has to pay for its own line?

Start with `integrate`. The names in `__all__` are the public interface; the modules are not.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

import wrapt

from windint_plugin.version import __version__ as __version__

# PyPSA takes seconds to import, so each name is loaded on its first use. Editors read them from __init__.pyi.
_MODULES = {
    "api.candidates": ("rank_candidates",),
    "api.curves": ("ValueCurves", "value_curves"),
    "api.planning": ("evaluate", "integrate", "integrate_sites", "make_problem"),
    "api.ranking": ("Ranking", "rank_sites"),
    "api.solving": ("solve",),
    "inputs.examples.catalogue": ("example_network", "example_scenarios"),
    "inputs.keywords": ("Site",),
    "inputs.parts": ("Battery", "Contract", "Security", "Solar", "Upgrade"),
    "inputs.scenarios.weibull": ("weibull_scenarios",),
    "model.operator": ("BilevelModel", "build_model"),
    "outputs.result": ("Result", "load_result"),
    "problem.errors": ("InputError", "SolverError", "WindintError"),
    "problem.problem": ("Problem",),
    "readers.networks": ("read_network",),
    "readers.solar.reading": ("read_solar",),
    "readers.wind.reading": ("read_wind",),
}

__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


# The plugin joins each of Pyomo's registries as soon as that is imported, be it before this package or after it.
wrapt.register_post_import_hook(lambda _: import_module(f"{__name__}.api.pyomo.solvers"), "pyomo.opt")
wrapt.register_post_import_hook(lambda _: import_module(f"{__name__}.api.pyomo.transformation"), "pyomo.core")

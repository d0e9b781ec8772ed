"""How much of a remote wind site can the market take, if the wind has to pay for its own line?

Start with `integrate`. The names in `__all__` are the public interface; the modules are not.
"""

from __future__ import annotations

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windint_plugin.api.candidates import rank_candidates
    from windint_plugin.api.curves import ValueCurves, value_curves
    from windint_plugin.api.planning import evaluate, integrate, integrate_sites, make_problem
    from windint_plugin.api.ranking import Ranking, rank_sites
    from windint_plugin.api.solving import solve
    from windint_plugin.inputs.examples import example_network, example_scenarios
    from windint_plugin.inputs.question import Site
    from windint_plugin.inputs.weibull import weibull_scenarios
    from windint_plugin.model.operator import build_model
    from windint_plugin.outputs.result import Result, load_result
    from windint_plugin.problem.errors import InputError, SolverError, WindintError
    from windint_plugin.readers.networks import read_network
    from windint_plugin.readers.wind.reading import read_wind

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Ranking",
    "Result",
    "Site",
    "SolverError",
    "ValueCurves",
    "WindintError",
    "build_model",
    "evaluate",
    "example_network",
    "example_scenarios",
    "integrate",
    "integrate_sites",
    "load_result",
    "make_problem",
    "rank_candidates",
    "rank_sites",
    "read_network",
    "read_wind",
    "solve",
    "value_curves",
    "weibull_scenarios",
]

# PyPSA takes seconds to import, so each name is loaded on its first use.
_MODULES = {
    "api.candidates": ("rank_candidates",),
    "api.curves": ("ValueCurves", "value_curves"),
    "api.planning": ("evaluate", "integrate", "integrate_sites", "make_problem"),
    "api.ranking": ("Ranking", "rank_sites"),
    "api.solving": ("solve",),
    "inputs.examples": ("example_network", "example_scenarios"),
    "readers.networks": ("read_network",),
    "inputs.question": ("Site",),
    "readers.wind.reading": ("read_wind",),
    "inputs.weibull": ("weibull_scenarios",),
    "model.operator": ("build_model",),
    "outputs.result": ("Result", "load_result"),
    "problem.errors": ("InputError", "SolverError", "WindintError"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


# The command has no use for Pyomo's registries, and answers --help and a wrong config without them.
if not (sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)].removeprefix("-m") == __name__):
    import_module(f"{__name__}.api.pyomo_plugin")

"""Giving a public function the keywords, types and descriptions of the dataclasses that define them.

The result serves `help()`, IPython and the manual. `stub.py` writes it down for editors and type checkers.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from dataclasses import MISSING, fields
from functools import wraps
from typing import Any, TypeVar, cast

from windint_plugin.api.options import GROUPS
from windint_plugin.inputs.declaring import PARAMETERS, descriptions
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.logs import verbosity

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_VERBOSE = "    Whether each step is shown on standard error, with PyPSA's own logs and warnings."


def takes(*groups: str, without: Collection[str] = (), optional: bool = False) -> Callable[[_Function], _Function]:
    """Decorate a function that takes `**options`, to show the fields of these `groups` as its keywords.

    It also adds and handles `verbose`. The fields in `without` are left out. If `optional`, a field that has no default
    gets None.
    """

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        parameters = {name: p for name, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        named, texts = set(parameters), {"verbose": _VERBOSE}
        for group in (GROUPS[name] for name in groups):
            described = descriptions(group)
            for item in fields(group):
                name, kind, text = item.name, str(item.type), described.get(item.name, "")
                if name in named or name in without:
                    texts.setdefault(name, text)
                    continue
                if name in parameters:  # Two groups have `rates`.
                    kind = f"{parameters[name].annotation.removesuffix(' | None')} | {kind}"
                    text = f"{texts[name]}\n{text}"
                default = item.default if item.default is not MISSING else inspect.Parameter.empty
                if item.default is MISSING and optional:
                    kind, default = f"{kind} | None", None
                parameters[name], texts[name] = (
                    inspect.Parameter(name, _KEYWORD, default=default, annotation=kind),
                    text,
                )
        parameters["verbose"] = inspect.Parameter("verbose", _KEYWORD, default=False, annotation="bool")

        # These go on the wrapped function, since tools that build a reference look through wrappers.
        texts |= descriptions(function)
        entries = [f"{_heading(p)}\n{texts.get(name, '')}" for name, p in parameters.items() if name != "self"]
        function.__doc__ = PARAMETERS.sub(lambda found: found[1] + "\n".join(entries), inspect.getdoc(function) or "")
        function.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
        function.__annotations__ = {name: p.annotation for name, p in parameters.items() if name != "self"}
        function.__annotations__["return"] = signature.return_annotation

        @wraps(function)
        def public(*arguments: Any, verbose: bool = False, **options: Any) -> Any:
            if verbose not in (True, False):
                raise InputError(f"verbose is {verbose!r}; expected True or False.")
            with verbosity(verbose):
                return function(*arguments, **options)

        return cast(_Function, public)

    return decorate


def _heading(parameter: inspect.Parameter) -> str:
    """A parameter's first line in a numpydoc docstring, such as 'confidence : ByPeriod, default 0.0'."""
    kind = str(parameter.annotation)
    if parameter.default is None:
        return f"{parameter.name} : {kind.removesuffix(' | None')}, optional"
    default = "" if parameter.default is parameter.empty else f", default {parameter.default!r}"
    return f"{parameter.name} : {kind}{default}"

"""The user's solver with its options: for LPs that we hold, and for `n.optimize()`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

from windint_plugin.problem.errors import InputError, missing_extra, suggestion
from windint_plugin.problem.limits import refuse_credentials
from windint_plugin.solvers.interface import LARGE_ROWS, STAGED_ROWS, LoadedLp, SolverLp, Use
from windint_plugin.solvers.linear_program import LinearProgram
from windint_plugin.solvers.secured_lp import SecuredLp

# Each has a module of its name in this folder, with the same constants and functions as `gurobi.py`.
SOLVERS = ("highs", "gurobi")
_TOO_ROUGH = "a plan pays back by a millionth, and a solve as rough as that could not tell"


@dataclass(frozen=True)
class Solver:
    """`options` hold for every solve. But those that choose the algorithm hold only for whole solves from scratch.

    `notes` tell of the user's options that are not followed, since no plan could be trusted or stopped with them.
    """

    name: str = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), repr=False)

    @classmethod
    def chosen(cls, name: object, options: object) -> Solver:
        """From the user's keywords. Raises unless the solver is installed and licensed, and takes the options."""
        if name not in SOLVERS:
            raise InputError(f"There is no solver {name!r}. {suggestion(str(name), SOLVERS)}")
        if not isinstance(options, Mapping | None):
            raise InputError(f"solver_options is {options!r}; expected a mapping, such as {{threads: 4}}.")
        given = {str(key).lower(): value for key, value in (options or {}).items()}
        refuse_credentials(given)
        for key in given:
            if key.replace("_", "") == "timelimit":
                raise InputError(f"solver_options has '{key}', which would spoil single solves. Set time_limit.")
        solver = cls(str(name), given)
        module = solver._module
        module.check(given)
        causes = {key: _TOO_ROUGH for key, most in module.LOOSEST.items() if float(given.get(key, 0)) > most}
        causes |= module.unusable(given)
        notes = tuple(f"The solver option {key}={given[key]} is not followed: {why}." for key, why in causes.items())
        return cls(str(name), {key: value for key, value in given.items() if key not in causes}, notes)

    @property
    def _module(self) -> ModuleType:
        try:
            return import_module(f"windint_plugin.solvers.{self.name}")
        except ImportError as error:
            raise missing_extra(f"solver={self.name}", self.name) from error

    @property
    def quicker(self) -> list[str]:
        """What would solve a large LP sooner, in the user's words."""
        return list(self._module.quicker())

    @property
    def takes_a_basis(self) -> bool:
        """Whether `LoadedLp.start_from` does anything."""
        return bool(self._module.TAKES_A_BASIS)

    def at_once(self, workers: int) -> int:
        """How many LPs to solve side by side."""
        return workers if self._module.SIDE_BY_SIDE else 1

    def load(self, program: LinearProgram, use: Use = Use.WARM, threads: int | None = None) -> LoadedLp:
        """Hand an LP to the solver. `threads` is that LP's share of the cores, where several are solved at once."""
        hold = partial(self.hold, use=use, threads=threads)
        return SecuredLp(program, hold) if program.outage_limits else hold(program)

    def hold(self, program: LinearProgram, use: Use = Use.WARM, threads: int | None = None) -> SolverLp:
        """As `load`, for a program without `outage_limits`. This LP can gain rows and columns."""
        assert not program.outage_limits
        is_whole = use in (Use.INTERIOR, Use.VERTEX)
        if not is_whole or self.options.keys() & {*self._module.METHOD_OPTIONS, *self._module.LOOSEST}:
            # Timelines would invite our own interior-point method, which follows none of those options.
            program = replace(program, timelines=None)
        return self._module.load(program, self._options_for(use), threads if is_whole else 1)

    def _options_for(self, use: Use | None) -> dict[str, Any]:
        """Our options for a `use`, overridden by the user's.

        The user's choice of algorithm holds only for whole solves from scratch. Where a basic solution is needed, the
        user cannot turn crossover off.
        """
        module = self._module
        fixed = {Use.VERTEX: (module.CROSSOVER_OPTION,), Use.INTERIOR: (), None: ()}.get(use, module.METHOD_OPTIONS)
        users_options = {name: value for name, value in self.options.items() if name not in fixed}
        return {**(module.options_for(use) if use else {}), **users_options}

    def load_afresh(self, program: LinearProgram) -> LoadedLp:
        """For a basic solution from scratch, by the method that suits the LP's size, and warm solves after it."""
        rows = program.matrix.shape[0]
        is_staged = program.timelines and rows >= STAGED_ROWS and program.has_dense_column
        return self.load(program, Use.VERTEX if is_staged else self.first_use(rows))

    def first_use(self, rows: int) -> Use:
        is_asked_for = any(name in self.options for name in self._module.METHOD_OPTIONS)
        return Use.VERTEX if rows >= LARGE_ROWS or is_asked_for else Use.WARM

    @contextmanager
    def for_pypsa(self, use: Use | None, seconds: float) -> Iterator[dict[str, Any]]:
        """The keywords of a quiet `n.optimize()` that stops after `seconds`, for a call inside this context.

        Without a `use`, the solver chooses its own algorithm. None of the keywords is left to `pypsa.options`.
        """
        module = self._module
        options = self._options_for(use)
        if seconds < float("inf"):
            options[module.TIME_OPTION] = max(seconds, 0.0)
        with module.in_pypsa() as solver_keywords:
            yield {
                "solver_name": self.name,
                "solver_options": options,
                "io_api": "direct",
                "log_to_console": False,
            } | solver_keywords


HIGHS = Solver()

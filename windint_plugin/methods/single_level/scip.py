"""SCIP on a model in single-level form. No rate or multiplier is given a bound.

SCIP runs in a process of its own: it can abort, overrun its time limit, and write to the terminal.
"""

from __future__ import annotations

import json
import math
import os
import signal
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from windint_plugin.methods.single_level.program import Program
from windint_plugin.model.operator import market_variable_count
from windint_plugin.problem import limits
from windint_plugin.problem.errors import SolverError, StoppedError, missing_extra
from windint_plugin.problem.problem import Problem
from windint_plugin.solvers.session import current_session

MAX_CLEARINGS = 100
MAX_VARIABLES = 3_000
DEFAULT_SECONDS = 600.0
# How long past its limit SCIP may take to start, refine its point and stop.
GRACE_SECONDS = 30.0
WORKER = Path(__file__).with_name("worker.py")

NO_OPTIMUM = ("infeasible", "unbounded", "infeasibleOrUnbounded")
_ENDINGS = {
    "userinterrupt": "userInterrupt",
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasibleOrUnbounded",
    "timelimit": "maxTimeLimit",
    "memlimit": "resourceInterrupt",
}


class Verdict(NamedTuple):
    """`ending` names a termination condition of Pyomo, and `bound` is on the model's own objective.

    The best point, if any, is in the model's variables. A refined one holds to 1e-9, any other to 1e-6.
    `unit` is the size of a term of the objective, to which those tolerances are relative.
    """

    ending: str
    has_solution: bool
    is_refined: bool
    bound: float | None
    unit: float


def check_servable(problem: Problem) -> None:
    way_out = "The method single_level serves small cases only; parametric solves one site exactly at any size."
    limits.check_size("Periods times scenarios", problem.clearings, MAX_CLEARINGS, way_out)
    limits.check_size("Market variables", market_variable_count(problem), MAX_VARIABLES, way_out)
    if find_spec("pyscipopt") is None:
        raise missing_extra("The method single_level", "scip")


def run_scip(model: Any, seconds: float) -> Verdict:
    program = Program(model)
    answer = _ask(program, max(seconds, 0.01) if math.isfinite(seconds) else DEFAULT_SECONDS)
    if answer["status"] not in _ENDINGS:
        raise SolverError(f"SCIP found no optimum ({answer['status']}), so there is no plan.")
    ending = _ENDINGS[answer["status"]]
    has_solution = bool(answer["values"]) and ending not in NO_OPTIMUM
    if has_solution:
        program.load(answer["values"])
    bound = None if answer["bound"] is None else program.objective_value(answer["bound"])
    return Verdict(ending, has_solution, answer["is_refined"], bound, program.objective_unit)


def _ask(program: Program, seconds: float) -> dict[str, Any]:
    way_out = "so there is no plan. Use parametric, or a smaller case."
    with tempfile.TemporaryDirectory(prefix="windint-") as folder:
        question, answer = Path(folder, "program.json"), Path(folder, "answer.json")
        question.write_text(json.dumps({**program.as_data(), "seconds": min(seconds, 1e6)}, default=float))
        process = subprocess.Popen(
            [sys.executable, "-P", WORKER, question, answer],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        with process:
            try:
                with current_session().until_stopped() as stop:
                    errors = process.communicate(timeout=min(seconds, 1e6) + GRACE_SECONDS)[1]
                if stop:  # SCIP then answers with its best point.
                    process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
                    errors = process.communicate(timeout=GRACE_SECONDS)[1]
            except subprocess.TimeoutExpired:
                if not stop:
                    raise SolverError(f"SCIP did not stop at its time limit and was ended, {way_out}") from None
            finally:
                process.kill()
        if stop and process.returncode:
            raise StoppedError
        if process.returncode or not answer.exists():
            last = errors.decode(errors="replace").strip().rpartition("\n")[2]
            raise SolverError(f"SCIP failed ({last or f'exit code {process.returncode}'}), {way_out}")
        return dict(json.loads(answer.read_text()))

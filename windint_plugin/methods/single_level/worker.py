"""The process in which SCIP runs: `python worker.py program.json answer.json`.

It imports nothing of the package, so that it starts at once.
"""

from __future__ import annotations

import json
import math
import signal
import sys
from pathlib import Path
from typing import Any

_MEMORY_MB = 2_000
_REFINING_SECONDS = 5


def _build(program: dict[str, Any], seconds: float, near: list[float] | None = None) -> tuple[Any, list[Any]]:
    """The program in SCIP. Given a point `near`, the integers and the zero of each pair are fixed as they are there."""
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    # The proof needs LPs alone, so the NLP solver stays out of it.
    scip.setParams({"limits/time": seconds, "limits/gap": 1e-7, "limits/memory": _MEMORY_MB, "nlp/disable": True})
    columns = [scip.addVar(lb=low, ub=high, vtype="I" if whole else "C") for low, high, whole in program["columns"]]

    def total(terms: list[Any]) -> Any:
        return pyscipopt.quicksum(c * math.prod(columns[i] for i in factors) for c, factors in terms)

    for terms, low, high, is_implied in program["rows"]:
        if not (is_implied and near):
            scip.addCons(pyscipopt.ExprCons(total(terms), low, high))
    for pair in program["pairs"]:
        if near:
            scip.chgVarUb(columns[min(pair, key=near.__getitem__)], 0)
        else:
            scip.addConsSOS1([columns[i] for i in pair])
    for level, members in program["sets"]:
        add = scip.addConsSOS1 if level == 1 else scip.addConsSOS2
        add([columns[i] for i, _ in members], [weight for _, weight in members])
    if near:
        scip.setParams({"numerics/feastol": 1e-9, "limits/gap": 1e-9})
        for column, value, (_, _, whole) in zip(columns, near, program["columns"], strict=True):
            if whole:
                scip.addCons(column == round(value))
    objective = total(program["objective"])
    if objective.degree() > 1:
        above = scip.addVar(lb=None)
        scip.addCons(above >= objective)
        objective = above
    scip.setObjective(objective)
    return scip, columns


def _best(scip: Any, columns: list[Any]) -> list[float] | None:
    return [scip.getVal(column) for column in columns] if scip.getNSols() else None


def solve(program: dict[str, Any]) -> dict[str, Any]:
    """Solve, and then solve again with tight tolerances, with the best point's integers and complementarity fixed."""
    scip, columns = _build(program, program["seconds"])
    scip.optimize()
    bound, values = scip.getDualbound(), _best(scip, columns)
    answer = {
        "status": scip.getStatus(),
        "bound": None if scip.isInfinity(abs(bound)) else bound,
        "values": values,
        "is_refined": False,
    }
    if values:
        scip, columns = _build(program, _REFINING_SECONDS, values)
        scip.optimize()
        if refined := _best(scip, columns):
            answer |= {"values": refined, "is_refined": True}
    return answer


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # SCIP catches Ctrl-C itself, and keeps its best point.
    Path(sys.argv[2]).write_text(json.dumps(solve(json.loads(Path(sys.argv[1]).read_text()))))

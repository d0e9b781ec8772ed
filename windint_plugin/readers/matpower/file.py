"""Reading a MATPOWER `.m` file into a case, without running it.

A search for tables by pattern would skip a statement that rescales one, and take a comment for code. So the
file is split into statements, and any that computes something is refused.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from windint_plugin.problem.errors import InputError, refuse
from windint_plugin.readers.local_files import existing_path
from windint_plugin.readers.text.decoding import read_text

TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")

_TEXT = r"""'(?:[^'\n]|'')*'|"[^"\n]*\""""
_CONTINUED = "\v"  # Stands for a line end after "...", which counts as a line but does not end a row.
_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\..*\n)")
_STATEMENT = re.compile(
    rf"(?:\[(?:{_TEXT}|[^\]'\"]++)*+\]|\{{(?:{_TEXT}|[^}}'\"]++)*+\}}|\([^)\n]*+\)|{_TEXT}|[^;,\n])++"
)
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[Ii]nf|NaN|nan)", re.ASCII)
_LITERAL = re.compile(rf"\[[^\[\]]*\]|\{{(?:{_TEXT}|[^{{}}'\"])*+\}}|{_TEXT}|{_NUMBER.pattern}")
_HEADER = re.compile(r"function\s+\[?\s*(\w+)\s*\]?\s*=\s*\w+\s*(?:\(\s*\))?")
_MOST_FAULTS = 10


def read_case(path: str | Path) -> dict[str, Any]:
    """The fields of a MATPOWER file, in the form of a PYPOWER case."""
    case: dict[str, Any] = {}
    faults: list[str] = []
    struct = "mpc"
    statements = _statements(read_text(existing_path(path)))
    if statements and (header := _HEADER.fullmatch(statements[0][1])):
        struct = header[1]
        del statements[0]
    while statements and statements[-1][1] in ("end", "endfunction", "return"):
        del statements[-1]
    for line, statement in statements:
        assigned = re.fullmatch(rf"{struct}\.([\w.]+)\s*=\s*(.*)", statement, re.DOTALL)
        if statement.startswith("function") and "," in statement:
            raise InputError(f"{path} is in MATPOWER's format 1. Load it in MATPOWER and use savecase.")
        if assigned and assigned[2].count("[") > assigned[2].count("]") and assigned[2].startswith("["):
            raise InputError(f"{path}, line {line}: {struct}.{assigned[1]} has no ']'. Is the file cut off?")
        if not assigned or not _LITERAL.fullmatch(assigned[2]):
            faults.append(
                f"{path}, line {line}: {statement.splitlines()[0][:60]!r} is not a plain assignment of data, "
                "and MATLAB code is not run. Load the case in MATPOWER and write it out with savecase."
            )
        elif assigned[1] in case:
            faults.append(f"{path}, line {line}: {struct}.{assigned[1]} is set a second time. Keep one.")
        elif assigned[1] in TABLES and assigned[2].startswith("["):
            line += _line_ends(statement[: assigned.start(2)])
            case[assigned[1]] = _table(assigned[2][1:-1], line, f"{path}, line", faults)
        else:
            case[assigned[1]] = _value(assigned[2])
    if not case:
        raise InputError(f"{path} is not a MATPOWER case: it sets no field such as {struct}.bus.")
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"{len(faults) - _MOST_FAULTS:,} more faults follow these."]
    refuse(faults, str(path))
    return case


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _statements(text: str) -> list[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
    code = _COMMENT.sub(lambda found: found[1] or (_CONTINUED if found[2] else ""), "\n".join(lines))
    statements, number, position = [], 1, 0
    for found in _STATEMENT.finditer(code):
        number += _line_ends(code[position : found.start()])
        position = found.start()
        if found[0].strip():
            statements.append((number, found[0].strip()))
    return statements


def _table(body: str, line: int, where: str, faults: list[str]) -> list[list[float]]:
    """The rows of a matrix. MATLAB ends a row at ';' or a line end, and a cell at a comma or a space."""
    rows: list[list[float]] = []
    for text in body.split("\n"):
        for row in filter(None, (part.replace(",", " ").split() for part in text.split(";"))):
            if wrong := [cell for cell in row if not _NUMBER.fullmatch(cell)]:
                faults.append(f"{where} {line}: {wrong[0]!r} is not a number. Write the value out.")
            elif re.search(r"\d,\d", text) and re.search(r"\d\s+[-+.\d]", text):
                faults.append(
                    f"{where} {line}: both commas and spaces part the numbers. A decimal mark must be a "
                    "point, and thousands take no mark."
                )
            elif rows and len(row) != len(rows[0]):
                faults.append(f"{where} {line}: the row has {len(row)} values, but the first row has {len(rows[0])}.")
            else:
                rows.append([float(cell) for cell in row])
        line += 1 + text.count(_CONTINUED)
    return rows


def _value(literal: str) -> float | list[str]:
    """A number, or else the texts or the cells of a field that is not one of the tables."""
    bare = literal.strip("[]{} \t\n")
    if _NUMBER.fullmatch(bare):
        return float(bare)
    return [text[1:-1] for text in re.findall(_TEXT, literal)] or bare.split()

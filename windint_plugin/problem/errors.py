"""The errors that a user can act on. The command line prints them without a traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class WindintError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(WindintError, ValueError):
    """An input is wrong, or holds something that cannot be modelled."""


class NoDispatchError(InputError):
    """The market has no feasible dispatch."""


class SolverError(WindintError):
    """A solver gave no answer that can be trusted."""


class NoOptimumError(SolverError):
    """A linear program is infeasible or unbounded."""


class StoppedError(Exception):
    """Work was given up at the time limit or after Ctrl-C. A search catches it, and returns its best plan so far."""


def refuse(faults: Sequence[str], subject: str = "The input") -> None:
    """Raise one error that lists every fault, if there are any."""
    distinct = list(dict.fromkeys(faults))
    if len(distinct) == 1:
        raise InputError(distinct[0])
    if distinct:
        raise InputError("\n  - ".join([f"{subject} has {len(distinct)} faults:", *distinct]))


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, quoted, and how many more there are."""
    listed = [repr(str(name)) for name in names]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def listed(items: Iterable[object]) -> str:
    """As '2030, 2040 and 2050'."""
    words = list(map(str, items))
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    """As '1 bus' and '1,200 buses'."""
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence with the known names nearest to a mistyped one, or else with a few of them."""
    names = list(known)
    folded = {known_name.casefold(): known_name for known_name in names}
    near = [folded[match] for match in difflib.get_close_matches(name.casefold(), folded)]
    return f"Did you mean {' or '.join(map(repr, near))}?" if near else f"There are {some(names, 10)}."


def missing_extra(purpose: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(
        f"{purpose} needs the '{extra}' extra. In a clone of the project, run: pip install '.[{extra}]'. "
        f"From its git URL: pip install 'windint_plugin[{extra}] @ git+URL'."
    )


@contextmanager
def in_horizon(year: object) -> Iterator[None]:
    """Name a pathway's horizon in any error of the block. With None, there is no pathway, and nothing is added."""
    try:
        yield
    except WindintError as error:
        if year is not None:
            error.args = (f"Horizon {year}: {error}",)
        raise

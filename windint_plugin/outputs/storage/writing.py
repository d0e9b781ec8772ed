"""Writing a file whole or not at all."""

from __future__ import annotations

import csv
import json
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from windint_plugin.problem.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# The start of text that a spreadsheet would run as a formula, and that `write_csv` guards with an apostrophe. Such text
# gets one even if it begins with apostrophes already, so that `unguarded` can always remove exactly one.
_FORMULA = r"'*\s*[=+\-@]"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to. That file replaces `path` if the block ends without an error."""
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"'{path}' cannot be written: {error.strerror}.") from error


def write_json(path: Path, content: object) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n", "utf-8")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Text is quoted and numbers are not, so that a reader can tell the bus "007" from a number.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    table = table.rename(columns=_guarded)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        if table[name].astype(str).str.match(_FORMULA).any():
            table[name] = table[name].map(_guarded)
    with replacing(path) as draft:
        table.to_csv(draft, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")


def _guarded(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and re.match(_FORMULA, value) else value


def unguarded(texts: pd.Series) -> pd.Series:
    """Remove the apostrophes that `write_csv` put before formulas in a column of text."""
    return texts.where(~texts.str.match(f"'{_FORMULA}"), texts.str[1:])

"""Rewriting messages for the command line: Python's keywords become the configuration keys that the user types."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from windint_plugin.cli.config.schema import KEYS, KEYWORD_GROUPS
from windint_plugin.inputs.declaring import config_keys
from windint_plugin.problem.errors import WindintError

# The configuration key of each keyword that is rewritten. A keyword of one word is left out, since it may be an
# ordinary word of the sentence. So are line_share and tax_credit, which also name columns of tables.
_KEYS = {
    name: config.path
    for group in KEYWORD_GROUPS
    for name, config in config_keys(group).items()
    if "_" in name and name not in ("line_share", "tax_credit")
}
_KEYS |= {name: f"network.{name}" for name in ("co2_cap", "line_mw")}
_OF_SCENARIOS = "|".join(path.removeprefix("scenarios.") for path in KEYS if path.startswith("scenarios."))


@contextmanager
def in_config_keys() -> Iterator[None]:
    try:
        yield
    except WindintError as error:
        raise WindintError(with_config_keys(str(error))) from error


def with_config_keys(message: str) -> str:
    message = re.sub(rf"\b([Ss]et|needs|[Uu]nset) ({_OF_SCENARIOS})\b(?!\.\w)", r"\1 scenarios.\2", message)
    message = re.sub(r"(?<![\w.'])(column_number|header_row|skip_above|skip_below)\b", r"scenarios.\1", message)
    message = re.sub(r"(?<![\w.'])(storage|market|expansion)=", r"network.\1=", message)
    message = re.sub(r"(?<![\w.'])solver=", "method.solver=", message)
    return re.sub(rf"(?<![\w.'/])({'|'.join(_KEYS)})(?![\w']|={{'|\.\w)", lambda found: _KEYS[found[1]], message)

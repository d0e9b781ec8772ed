"""Messages name the keywords of Python. On the command line, they are to name the keys that the user has typed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from windint_plugin.cli.config.schema import KEYS
from windint_plugin.problem.errors import WindintError

FARM_KEYS = {
    "farm_cost_per_mw": "farm.cost_per_mw",
    "max_farm_mw": "farm.max_mw",
    "farm_overnight_cost_per_mw": "farm.overnight_cost_per_mw",
    "farm_discount_rate": "farm.discount_rate",
    "farm_years": "farm.years",
    "size_farm": "farm.sized",
}
# A keyword of one word is left as it is, since it is a word of the sentence too.
_KEYS = {
    **{
        name: path
        for path in KEYS
        for section, _, name in [path.partition(".")]
        if section in ("network", "investment", "plan", "method", "allocation") and "_" in name
    },
    **{name: f"periods.{name}" for name in ("demand_scale", "demand_growth", "offer_scale")},
    **FARM_KEYS,
    "line_loss": "site.line_loss",
    "risk_over": "risk.over",
    "weather_years": "scenarios.weather_years",
    "candidate_rates": "method.rates",
    "credit_probability": "tax_credit.probability",
    "period_count": "periods.count",
    "period_hours": "periods.hours",
}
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

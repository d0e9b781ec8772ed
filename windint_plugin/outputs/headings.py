"""The keys that a sweep varies and the figures that it compares, in words and with their units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

# The configuration keys that fix a part of the plan. If such a key is null, that part is optimised, and the result
# column named here holds the optimum.
OPTIMISED = {"plan.rates": "rate_y1", "plan.capacity_mw": "capacity_mw"}

# Labels for the names that would read badly if their dots and underscores were just replaced by spaces.
_LABELS = {
    "scenarios": "wind scenarios",
    "risk.confidence": "confidence of the CVaR",
    "investment.cost_per_mw": "line cost",
    "investment.length_km": "distance",
    "solar.mw": "solar plant",
    "upgrades.cost_per_mw": "cost of upgrades",
    "allocation.wind_share": "wind's share of the cost",
    "network.line_mw": "capacity of the existing line",
    "network.value_of_lost_load": "value of lost load",
    "plan.rates": "fixed use rate",
    "plan.capacity_mw": "fixed capacity",
    "scenarios.seed": "seed of the sample",
    "scenarios.path": "wind file",
    "scenarios.weather_years": "weather years",
    "site.bus": "connection bus",
    "connection.only": "sites in the market",
    "method.rates": "rates searched",
    "capacity_mw": "line capacity",
    "rate": "use rate",
    "break_even_rate": "break-even rate",
    "delivered_mw": "all power that arrives",
    "solar_mw": "solar plant",
    "utilisation": "utilisation of the line",
    "upgrade_payment": "payment for upgrades",
    "cost_per_mwh": "cost of what arrives",
    "worst_year_cover": "worst year's income over the payment",
    "consumers_pay_per_mwh": "consumers' charge for the line",
    "net_renewables_mw": "net gain in renewables",
    "net_benefit_after_plant": "net benefit after the plant",
    "plant_margin": "plant's margin",
    "public_cost": "cost to the public",
    "scheme": "tariff, or a contract's strike",
    "solve_seconds": "time to solve",
}
# Units, by a pattern for the end of a name. The first pattern that matches is used, and the text that it captures is
# left out of the label. "$" stands for the currency.
_UNITS = {
    r"overnight_cost(_per_mw_km)": "$/MW per km",
    r"(?:overnight|converter)_cost(_per_mw)": "$/MW",
    r"(_per_mw_km)": "$/MW per km and period",
    r"(_per_mw)": "$/MW per period",
    r"([._]per_mwh)|(?<!discount_)(?<!method\.)(?<!exchange_)rates?": "$/MWh",
    r"tax_credit|value_of_lost_load|strike|captured_price": "$/MWh",
    r"capacity_charge": "$/MW per year",
    r"([._]mw)": "MW",
    r"(?<!\d)(_km)": "km",
    r"(_t)": "t per period",
    r"co2_price": "$/t",
    r"fixed_cost|payment|income|margin|revenue|net_benefit|cost_change|without_wind": "$ per period",
    r"after_plant|public_cost|support_paid|welfare|_change": "$ per period",
    r"net_present_value|^investment": "$",
    r"(?<!_per)(_mwh)": "MWh",
    r"(_seconds)|time_limit": "s",
    r"confidence|share|probability|loss|round_trip|discount_rate|utilisation|curtailment|capacity_factor": "0 to 1",
    r"rate_of_return|headroom|could_pay|capacity_factor_\w+": "0 to 1",
}
_CAPITALS = {"co2": "CO2", "cvar": "CVaR", "pypsa": "PyPSA", "p50": "P50", "p90": "P90", "fom": "upkeep"}


def shows_net_gain(net_renewables_mw: float | None, integrated_wind_mw: float | None) -> bool:
    """Whether the net gain in renewables stands beside the wind: wherever the two differ by over 1%."""
    if net_renewables_mw is None or integrated_wind_mw is None:
        return False
    return bool(abs(net_renewables_mw - integrated_wind_mw) > 0.01 * integrated_wind_mw + 1e-6)


def parts_of(name: str) -> tuple[str, str, str]:
    """Split a column's name into stem, site and period: "rate_y2 (north)" gives ("rate", "north", "2").

    The site and the period are empty if the name has none.
    """
    found = re.fullmatch(r"(.*?)(?:_y(\d+))?(?: \((.*)\))?", name, re.DOTALL)
    assert found is not None
    return found[1], found[3] or "", found[2] or ""


def _label_and_unit(name: str) -> tuple[str, str]:
    if numbered := re.fullmatch(r"C(\d+)max_mw", name):
        return f"line capacity of site {numbered[1]}", "MW"
    words, unit = name, ""
    for ending, ending_unit in _UNITS.items() if name != "tax_credit" else ():
        if found := re.search(f"(?:{ending})$", name):
            words, unit = name[: found.start(1)] if found.lastindex else name, ending_unit
            break
    words = re.sub(r"^sites\.(.*)\.", r"site \1: ", words).replace("investment.", "line's ")
    return _LABELS.get(name) or " ".join(_CAPITALS.get(part, part) for part in re.split("[._]", words)), unit


def heading(name: str, currency: str, *, with_period: bool = True) -> str:
    """The heading for a configuration key or a result column, such as "Use rate, north, period 2 ($/MWh)"."""
    stem, site, period = parts_of(name)
    label, unit = _label_and_unit(stem)
    label = ", ".join(filter(None, [label, site, f"period {period}" * bool(period and with_period)]))
    return label[0].upper() + label[1:] + f" ({unit.replace('$', currency)})" * bool(unit)


def word(key: str, value: Any) -> str:
    """The value of a configuration key, as text for a reader."""
    if value is None:
        return {"connection.only": "all together"}.get(key, "optimised" if key in OPTIMISED else "not set")
    if key == "scheme":
        return {"energy": "use rate", "capacity": "charge"}.get(value, f"strike {value}")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return f"[{'; '.join(word(key, element) for element in value)}]"
    if isinstance(value, dict):
        return f"({', '.join(f'{name} {word(name, setting)}' for name, setting in value.items())})"
    return format(value, "z,.12g" if abs(value) >= 10_000 else "z.12g") if isinstance(value, int | float) else value


def in_words(point: Mapping[str, Any], currency: str) -> str:
    """The values of one run, such as "wind scenarios 'base', line cost 80,000 $/MW per period"."""

    def phrase(key: str, value: Any) -> str:
        if key == "connection.only":
            return "all sites together" if value is None else f"the site '{value}' alone"
        if key == "scheme" and value is not None:
            tariffs = {"energy": "the use rate", "capacity": "the capacity charge"}
            return tariffs.get(value, f"a contract at {value} {currency}/MWh")
        label, unit = _label_and_unit(key)
        if isinstance(value, str):
            return f"{label} '{value}'"
        if value is None and key in OPTIMISED:
            return f"the best {label.removeprefix('fixed ')}"
        has_unit = value is not None and unit != "0 to 1"
        return f"{label} {word(key, value)} {unit.replace('$', currency) * has_unit}".strip()

    return ", ".join(phrase(key, value) for key, value in point.items())

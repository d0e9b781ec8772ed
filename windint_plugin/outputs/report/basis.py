"""A report's sections on what its figures rest on: the sample, the user's inputs, and what was looked up."""

from __future__ import annotations

import math

from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Block, Explanation, OnPage, Section, Table
from windint_plugin.problem.errors import counted, listed
from windint_plugin.problem.market import ALL_CARRIERS


def sections(record: Record) -> list[Section]:
    return [_inputs(record), _assumptions(record)]


def _inputs(record: Record) -> Section:
    """The table of the user's inputs. Only the HTML shows it, since whoever reads the plain text has just set them."""
    rows = [{**row, "value": row["value"].replace("$", record["currency"])} for row in record["inputs"]]
    site = {"site": ("site", "")} if len(record["sites"]) > 1 else {}
    table = Table.of(rows, {**site, "what": ("input", ""), "value": ("as given", "")})
    return Section("Inputs", [OnPage(table)] * bool(rows))


def _assumptions(record: Record) -> Section:
    currency, first = record["currency"], record["periods"][0]
    lost_load = record["origin"]["value_of_lost_load"][0]
    which = "The first" if len(record["periods"]) > 1 else "The only one"
    counts = listed(dict.fromkeys(counted(network["snapshots"], "snapshot") for network in _networks(record)))
    whose = "each horizon's" if record["origin"]["horizons"] else "the network's"
    terms = [
        f"The market is {whose} least-cost dispatch over {counts}, with nodal prices and perfect foresight.",
        "The line must pay back in each period.",
        f"{which} lasts {first['hours']:,g} hours, and has a confidence of {first['confidence']:g}.",
        *_lost_load(lost_load, currency),
    ]
    blocks: list[Block] = [Explanation(" ".join(terms)), *_sample(record)]
    if rows := record["assumptions"]:
        site = {"site": ("site", "")} if len(record["sites"]) > 1 else {}
        sources = list(dict.fromkeys(row["source"] for row in rows))
        long = {
            source: f"[{number}]" for number, source in enumerate((cited for cited in sources if len(cited) > 40), 1)
        }
        shown = {
            **site,
            "what": ("figure", ""),
            "value": ("value", ",.8g"),
            "unit": ("unit", ""),
            "source": ("source", ""),
        }
        blocks.append(Table.of(({**row, "source": long.get(row["source"], row["source"])} for row in rows), shown))
        blocks += [f"{mark} {source}" for source, mark in long.items()]
    return Section("Assumptions", blocks)


def _networks(record: Record) -> list[Record]:
    return list(record["origin"]["horizons"] or [record["origin"]])


def _lost_load(value: float | dict[str, float] | None, currency: str) -> list[str]:
    if not isinstance(value, dict):
        return [] if value is None else [f"Load that cannot be served costs {value:,g} {currency}/MWh."]
    costs = (
        f"{cost:,g} {currency}/MWh of {'any other carrier' if name == ALL_CARRIERS else name}"
        for name, cost in value.items()
    )
    return [f"Load that cannot be served costs {listed(costs)}."]


def _sample(record: Record) -> list[str]:
    """What the snapshots stand for. On a pathway, there is a sentence for each sample that differs from the others."""
    years: dict[str, list[int | None]] = {}
    for network, period in zip(_networks(record), record["periods"], strict=False):
        if (sample := network["sample"]) is None or sample["hours"] is None:
            continue
        dates = f"runs from {sample['first']} to {sample['last']}, and " if sample["first"] else ""
        said = f"{dates}stands for {sample['hours']:,.6g} hours."
        if not math.isclose(sample["hours"], period["hours"]):
            factor = period["hours"] / sample["hours"]
            said += f" Its energy and money are scaled by {factor:,.4g} to a period of {period['hours']:,g} hours."
        years.setdefault(said, []).append(network.get("year"))
    return [f"The sample {f'of {listed(some)} ' * (len(years) > 1)}{said}" for said, some in years.items()]

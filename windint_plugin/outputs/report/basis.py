"""A report's sections on what its figures rest on: the sample, the user's inputs, and what was looked up."""

from __future__ import annotations

import math

from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Block, Explanation, OnPage, Section, Table
from windint_plugin.problem.errors import counted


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
    terms = [
        f"The market is the network's least-cost dispatch over {counted(record['origin']['snapshots'], 'snapshot')}, "
        "with nodal prices and perfect foresight.",
        "The line must pay back in each period.",
        f"{which} lasts {first['hours']:,g} hours, and has a confidence of {first['confidence']:g}.",
        *[f"Load that cannot be served costs {lost_load or 0:,g} {currency}/MWh."] * (lost_load is not None),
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


def _sample(record: Record) -> list[str]:
    sample, period_hours = record["origin"]["sample"], record["periods"][0]["hours"]
    if sample is None or sample["hours"] is None:
        return []
    dates = f"runs from {sample['first']} to {sample['last']}, and " if sample["first"] else ""
    said = f"The sample {dates}stands for {sample['hours']:,.6g} hours."
    if math.isclose(sample["hours"], period_hours):
        return [said]
    factor = period_hours / sample["hours"]
    return [f"{said} Its energy and money are scaled by {factor:,.4g} to a period of {period_hours:,g} hours."]

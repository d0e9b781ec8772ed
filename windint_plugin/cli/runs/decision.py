"""A sweep's conclusion in a few sentences: where a line pays back, and which run delivers the most."""

from __future__ import annotations

from itertools import groupby

import pandas as pd

from windint_plugin.cli.config.spelling import with_config_keys
from windint_plugin.cli.runs.outcomes import Outcomes
from windint_plugin.outputs.headings import in_words, shows_net_gain
from windint_plugin.outputs.report.grid import outages_counted
from windint_plugin.outputs.report.run import horizons_named, time_frame
from windint_plugin.outputs.report.tariffs import costs_left_out
from windint_plugin.problem.errors import counted, listed

_DISTANCE = "investment.length_km"
# Lines that deliver within this share of the most power count as equal, and the cheapest per MWh wins.
_AS_MUCH = 0.02


def decision_of(outcomes: Outcomes) -> list[str]:
    """It also names the horizons, and says whether the answer is for the short run, if all runs agree on that."""
    frames = {(*horizons_named(record), *time_frame(record)) for record in outcomes.records}
    common = map(with_config_keys, frames.pop()) if len(frames) == 1 else ()
    return [*_findings(outcomes), *_worth(outcomes), *_tariffs(outcomes), *common, *_outages(outcomes)]


def _worth(outcomes: Outcomes) -> list[str]:
    """A line that pays back for its owner may still cost the system more than it saves."""
    if "net_present_value" not in outcomes.table:
        return []
    table = outcomes.with_a_plan.query("status != 'falls_short'").dropna(subset="net_present_value")
    if table.empty:
        return []
    value, tests = table["net_present_value"], (record["cost_benefit"] for record in outcomes.records)
    before = ", before the plant's cost where that is not known" * any(
        test and test["costs_left_out"] for test in tests
    )
    line = f"Every line that pays back has a positive net present value to the system{before}."
    if losing := int((value < 0).sum()):
        among = f"{losing:,} of the {len(value):,} that pay back"
        line = f"The net present value to the system is NEGATIVE in {among}{before}."
    if outcomes.sweep.varied and value.round().nunique() > 1:
        point = in_words(table.loc[value.idxmax(), outcomes.sweep.varied].to_dict(), outcomes.currency)
        line += f" It is highest with {point}: {value.max():z,.0f} {outcomes.currency}."
    return [line]


def _tariffs(outcomes: Outcomes) -> list[str]:
    """What a reader must know to compare runs under a capacity charge or a contract."""
    sites = [(record, site) for record in outcomes.records for site in record["sites"]]
    sides = {"two" if site["contract"]["two_sided"] else "one" for _, site in sites if site["contract"]}
    lines = [f"The contracts are {sides.pop()}-sided."] if len(sides) == 1 else []
    if unknown := dict.fromkeys(name for record, site in sites for name in costs_left_out(record, site)):
        lines.append(
            f"The cost of {listed(unknown)} is not given, and is LEFT OUT. That favours a capacity charge or a "
            "contract, under which all of the plant's sales may go to the line."
        )
    return lines


def _outages(outcomes: Outcomes) -> list[str]:
    if len(sentences := {outages_counted(record) for record in outcomes.records}) <= 1:
        return list(sentences)
    count = sum(bool(record["origin"]["outages"]) for record in outcomes.records)
    others = "; the others are for the intact grid" * (count < len(outcomes.records))
    return [f"Outages are counted in {count:,} of {counted(len(outcomes.records), 'run')}{others}."]


def _has_welfare(outcomes: Outcomes) -> bool:
    return any(record["objective"] == "welfare" for record in outcomes.records)


def _succeeds(outcomes: Outcomes) -> str:
    """For the welfare, a line that would pay back is not always built."""
    return "is built" if _has_welfare(outcomes) else "pays back"


def _findings(outcomes: Outcomes) -> list[str]:
    sweep, planned = outcomes.sweep, outcomes.with_a_plan
    if planned.empty:
        return [f"No run has a plan. {_not_solved(outcomes)}"]
    paying = planned[(planned["capacity_mw"] > 0) & (planned["status"] != "falls_short")]
    solved, pays = (int((rows["stopped"].isna() & rows["error"].isna()).sum()) for rows in (planned, paying))
    if solved == sweep.planned:
        lines = [f"A line {_succeeds(outcomes)} in {pays:,} of {counted(solved, 'run')}."]
    else:
        first = f"A line {_succeeds(outcomes)} in {pays:,} of {counted(solved, 'solved run')}."
        lines = [f"{first if solved else 'No run was solved.'} {_not_solved(outcomes)}"]
    if paying.empty or not sweep.varied:
        return lines
    among = "" if solved == sweep.planned else "Of the plans found, "
    if _DISTANCE in sweep.varied and paying[_DISTANCE].notna().all():
        return [*lines, *_by_distance(outcomes, paying), *["This rests on the plans found."] * bool(among)]
    power = paying["delivered_mw"].round(2)
    best, others = paying.loc[power.idxmax()], int((power == power.max()).sum()) - 1
    most = f"most arrives with {in_words(best[sweep.varied].to_dict(), outcomes.currency)}: {power.max():,.2f} MW"
    as_much = f", and as much in {counted(others, 'other run')}" * bool(others)
    net = best.get("net_renewables_mw")
    gain = f" Its net gain in renewables is {net:z,.2f} MW." if shows_net_gain(net, best["integrated_wind_mw"]) else ""
    return [f"{lines[0]} {among}{'the' if among else 'The'} {most}{as_much}.{gain}"]


def _not_solved(outcomes: Outcomes) -> str:
    counts = outcomes.counts
    parts = {
        "failed": counts["failed"],
        f"{'was' if counts['stopped'] == 1 else 'were'} stopped early": counts["stopped"],
        "did not finish": counts["unfinished"],
    }
    told = [f"{count:,} {what}" for what, count in parts.items() if count]
    return f"Of {counted(outcomes.sweep.planned, 'run')}, {listed(told)}."


def _by_distance(outcomes: Outcomes, paying: pd.DataFrame) -> list[str]:
    """Up to which length each alternative pays back, and which one wins at each length."""
    others = [key for key in outcomes.sweep.varied if key != _DISTANCE]

    def name_of(row: pd.Series) -> str:
        if others in ([], ["technology"]):
            return str(row.get("technology", "The line"))
        return f"The line with {in_words(row[others].to_dict(), outcomes.currency)}"

    names = [name_of(row) for _, row in paying.iterrows()]
    rows = paying.assign(name=names, km=paying[_DISTANCE].astype(float), mw=paying["delivered_mw"])
    farthest = max(km for km in outcomes.sweep.values[_DISTANCE] if isinstance(km, int | float))
    lines = [
        f"{name} {_succeeds(outcomes)} up to {km:,g} km{', the farthest that was tried' * int(km == farthest)}."
        for name, km in rows.groupby("name", sort=False)["km"].max().items()
    ]
    near_the_most = rows[rows["mw"] >= (1 - _AS_MUCH) * rows.groupby("km")["mw"].transform("max")]
    winners = near_the_most.sort_values(["km", "cost_per_mwh"]).drop_duplicates("km")
    rule = f"The winner is the cheapest per MWh of those that deliver within {_AS_MUCH:.0%} of the most."
    if _has_welfare(outcomes) and "net_present_value" in rows:
        winners = rows.sort_values(["km", "net_present_value"], ascending=[True, False]).drop_duplicates("km")
        winners, rule = winners.query("net_present_value > 0"), "The winner has the highest positive net present value."
    for name, wins in groupby(winners.itertuples(), lambda row: row.name) if others else ():
        distances = [row.km for row in wins]
        span = f"from {distances[0]:,g} to {distances[-1]:,g}" if len(distances) > 1 else f"at {distances[0]:,g}"
        lines.append(f"{name} wins {span} km.")
    return [*lines, rule] if others else lines

"""A report's sections on the existing grid: its bottlenecks, and the upgrades."""

from __future__ import annotations

from statistics import fmean

from windint_plugin.methods.bottlenecks import CONSTRAINT
from windint_plugin.outputs.grid_figures import LEAST_MW, holding_back
from windint_plugin.outputs.record import Record
from windint_plugin.outputs.report.blocks import Block, Explanation, Section, Table
from windint_plugin.problem.errors import counted, listed, some

_MOST_SHOWN = 6


def named(branch: Record) -> str:
    """A bottleneck or an upgrade, as in 'Line C6 (from 303 to 309)'."""
    ends = " (from {} to {})".format(*branch["ends"]) if branch["ends"] else ""
    return f"{branch['component']} {branch['branch']}{ends}"


def outages_counted(record: Record) -> str:
    """Whether the dispatch survives outages, and which."""
    origin = record["origin"]
    if (rule := origin["security"]) is None:
        return "Outages are NOT counted: this is for the intact grid."
    count, skipped = len(origin["outages"]), origin["splitting_outages"]
    names = listed([*skipped[:_MOST_SHOWN], *[f"{len(skipped) - _MOST_SHOWN:,} more"] * (len(skipped) > _MOST_SHOWN)])
    sometimes = ", in the periods in which it would" * bool(set(skipped) & set(origin["outages"]))
    left_out = f" An outage that would split the grid is skipped{sometimes}: {names}." * bool(skipped)
    if not count:
        return f"NO outage is counted, although that was asked for.{left_out or ' No line or transformer can trip.'}"
    which = (
        " or ".join(origin["outages"])
        if count <= 3
        else f"any one of {count:,} {'listed ' * (rule['outages'] != 'all')}branches"
    )
    rating = rule["rating"]
    limit = f"their rating '{rating}'" if isinstance(rating, str) else f"{rating:.4g} times their usual limit"
    limit = "their usual limit" if rating == 1 else limit
    part = "A line trips with all its circuits." if rule["whole_branches"] else "Of a line's circuits, one trips."
    return f"Outages are counted (N-1): the branches stay within {limit} if {which} trips. {part}{left_out}"


def _when_full(bottleneck: Record) -> str:
    if not bottleneck["outage"]:
        return "on the intact grid"
    is_itself = bottleneck["outage"] in (bottleneck["branch"], f"{bottleneck['component']} {bottleneck['branch']}")
    return f"if {'one of its circuits' if is_itself else bottleneck['outage']} trips"


def bottlenecks(record: Record) -> Section:
    if record["bottlenecks"] is None or (record["stopped"] and record["rates"] is None):
        return Section("", [])
    rows = holding_back(record)
    beyond = record["spill_beyond_full_line_mw"]
    unknown = [
        f"{beyond:,.2f} MW are spilled while the new line is full, and a larger one would not sell them either. "
        "Whether the market or a branch would stop them is not known."
    ] * (beyond >= LEAST_MW)
    not_taken = record["spilled_not_taken_mw"] - beyond * bool(unknown)
    if not rows and not any(site["rates"] for site in record["sites"]):
        return Section("Bottlenecks", _without_a_line(record, rows))
    unknown += _without_a_line(record, rows)
    if not rows:
        return Section("Bottlenecks", [f"No branch holds the wind back.{_other_limit(record, not_taken)}", *unknown])
    gains = [row["gain_if_relieved_mw"] for row in rows[:_MOST_SHOWN] if row["gain_if_relieved_mw"] is not None]
    shown = {
        **({"site": ("site", "")} if len(record["sites"]) > 1 else {}),
        "name": ("branch", ""),
        **({"when": ("is full", "")} if record["origin"]["security"] else {}),
        "full_while_spilled": ("full while wind is spilled", ".1%"),
        "held_back_mw": ("holds back MW, an estimate", ",.2f"),
        **({"gain_if_relieved_mw": ("gain MW if relieved", ",.2f")} if gains else {}),
        "worth_per_mw": (f"one more MW saves {record['currency']} per period", ",.0f"),
    }
    blocks: list[Block] = [
        Explanation(
            "These branches of the existing grid are full in hours when the market refuses some of the wind, and carry "
            "a part of it. The saving is per MW of a branch's nominal capacity and after the use rate, and holds for a "
            "small addition. Where the new line is full at the same time, it would have to grow too."
        ),
        Table.of(({**row, "name": named(row), "when": _when_full(row)} for row in rows[:_MOST_SHOWN]), shown),
    ]
    if rows[0]["outage"]:
        worst = f"{rows[0]['component']} {rows[0]['branch']} is full {_when_full(rows[0])}"
        blocks.insert(1, f"{worst}, which holds back the most wind.")
    if gains and len({(row["site"], named(row)) for row in rows[:_MOST_SHOWN]}) < len(rows[:_MOST_SHOWN]):
        blocks.append("A branch has a row for each outage. Its savings add up, and its gain is that of all its rows.")
    blocks.append(
        "For each gain, the plan was cleared again with that branch widened. Those that do not help are left out."
        if gains
        else "These figures are an estimate from shadow prices. It was not checked that a wider branch would help."
    )
    if len(record["periods"]) > 1:
        blocks.append("The figures are means over the periods, in each of which a branch may do more, less or harm.")
    if 0 in gains:
        blocks.append(
            "A gain of 0 means that the new line or another branch is full too, and would have to grow with it."
        )
    if any(row["component"] == CONSTRAINT for row in rows[:_MOST_SHOWN]):
        blocks.append("A constraint is a limit that was added to the network. Its saving is for one more unit of that.")
    if any(not row["worth_per_mw"] for row in rows[:_MOST_SHOWN]):
        blocks.append("A saving of 0 means that a higher rating would not help, as where an angle limit binds.")
    if len(rows) > _MOST_SHOWN:
        further = rows[_MOST_SHOWN:]
        held_back_mw = sum(row["held_back_mw"] for row in further)
        blocks.append(f"Not shown: {counted(len(further), 'more row')}, with {held_back_mw:,.2f} MW held back.")
    rest = not_taken - sum(row["held_back_mw"] for row in rows)
    if rest > 0.05 * record["spilled_not_taken_mw"] + 0.005 and not record["stopped"]:
        blocks.append(f"For another {rest:,.2f} MW that are not taken, the market is the limit, not the grid.")
    return Section("Bottlenecks", [*blocks, *unknown])


def _without_a_line(record: Record, rows: list[Record]) -> list[str]:
    """Bottlenecks show in the hours of a plan, so a site without a line may have some that are not in the `rows`."""
    has_rows = {row["site"] for row in rows}
    names = [site["name"] for site in record["sites"] if site["rates"] is None and site["name"] not in has_rows]
    if not names:
        return []
    which = f" for {some(names)}" * (len(record["sites"]) > 1)
    way = " Plan with upgrades to find out." * (not record["upgrade_sets"])
    return [f"Without a line{which}, it is not known whether a branch would hold the wind back.{way}"]


def _other_limit(record: Record, not_taken_mw: float) -> str:
    if record["spilled_wind_mw"] <= 0 or record["stopped"]:
        return ""
    if not_taken_mw > 1e-4 * record["available_wind_mw"]:
        return " So the market is the limit, not the grid."
    if not_taken_mw < record["spilled_not_taken_mw"]:
        return ""
    return " It is spilled while the new line is full. A larger line might meet a bottleneck, so upgrades may pay."


def upgrades(record: Record) -> Section:
    currency, sets, blocks = record["currency"], record["upgrade_sets"], list[Block]()
    if built := record["upgrades"]:
        rows = (
            {
                **upgrade,
                "branch": named(upgrade),
                "payment": fmean(upgrade["payment"]),
                "kind": "further circuit" if upgrade["parallel"] else "higher rating",
            }
            for upgrade in built
        )
        shown = {"branch": ("branch", ""), "kind": ("by", ""), "mw": ("adds MW", ",g")}
        blocks.append(Table.of(rows, {**shown, "payment": (f"payment {currency} per period", ",.0f")}))
        saving = fmean(period["upgrade_saving_without_wind"] or 0 for period in record["periods"])
        payment = sum(fmean(upgrade["payment"]) for upgrade in built)
        share = f", {saving / payment:z.0%} of their payment" if payment else ""
        blocks.append(f"Without the wind, they would save the market {saving:z,.0f} {currency} per period{share}.")
    elif record["stopped"] and sets:
        blocks.append(f"None is built so far. The search was stopped after {counted(len(sets), 'set')}.")
    elif sets:
        blocks.append("None is built: no set that was tried does better than the grid as it is.")
    if len(sets) > 1:
        best = [
            *sets[:_MOST_SHOWN],
            *(upgrade_set for upgrade_set in sets[_MOST_SHOWN:] if upgrade_set["upgrades"] == "none"),
        ]
        goal = "delivered MW" if record["objective"] == "wind" else f"{record['objective']} {currency}"
        heading = f"{'the best ' * (len(best) < len(sets))}of {len(sets)} sets tried"
        shown = {"upgrades": (heading, ""), "payment": (f"payment {currency}", ",.0f")}
        blocks.append(Table.of(best, {**shown, "capacity_mw": ("line MW", ",.2f"), "objective_value": (goal, ",.2f")}))
    return Section("Upgrades", blocks)

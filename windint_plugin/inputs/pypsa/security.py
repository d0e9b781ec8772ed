"""The user's rule for outages: checked, and marked on a copy of the network.

The marks are columns of the tables of lines and transformers. So they go wherever the copy goes: into its upgrades, its
scenarios and its hash, and into every solve of it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from windint_plugin.inputs.parts import Security, as_part
from windint_plugin.problem.errors import InputError, refuse, some, suggestion

BRANCHES = ("Line", "Transformer")
ALL = "all"
# CIRCUITS: as how many equal circuits the branch trips, or 0 if it does not.
# TRIPS: the share of the branch that its largest circuit is. Parallel upgrades change it.
# NEW_TRIPS: 1 if the circuit of a parallel upgrade trips too.
# FACTOR and MW: the limit after an outage. It is MW unless that is NaN, and else FACTOR times the usual limit.
MARKS = CIRCUITS, TRIPS, NEW_TRIPS, FACTOR, MW = tuple(
    f"windint_outage_{name}" for name in ("circuits", "share", "of_upgrades", "factor", "mw")
)
# A line's s_max_pu holds a margin if it is never above this.
_WITH_MARGIN = 0.95
# Ratings after an outage are seldom more than this multiple of the usual ones.
_MOST_PLAUSIBLE = 3


def checked_security(given: Any) -> Security | None:
    """The keyword `security` as a rule with plain values, or None for the intact grid."""
    word = given.lower() if isinstance(given, str) else given
    if given is None or given is False or (isinstance(word, str) and word == "none"):
        return None
    if given is True or (isinstance(word, str) and word == "n-1"):
        return Security()
    if not isinstance(given, Security | Mapping):
        raise InputError(f"security is {given!r}; expected 'n-1', a Security, or a mapping such as {{'rating': 1.2}}.")
    rule = as_part(Security, given, "security")
    if not isinstance(rule.whole_branches, bool | np.bool_):
        raise InputError(f"security.whole_branches is {rule.whole_branches!r}; expected True or False.")
    return Security(_checked_outages(rule.outages), _checked_rating(rule.rating), bool(rule.whole_branches))


def _checked_outages(outages: Any) -> str | list[str]:
    """A name may come with its component, as "Line A" or as PyPSA's ("Line", "A")."""
    if isinstance(outages, str | int):
        return ALL if outages == ALL else [str(outages)]
    if not isinstance(outages, Iterable) or isinstance(outages, Mapping | pd.DataFrame):
        raise InputError(f"security.outages is {outages!r}; expected 'all', or a list of lines and transformers.")
    names = [" ".join(map(str, name)) if isinstance(name, tuple | list) else str(name) for name in outages]
    if not names:
        raise InputError("security.outages is empty. List the branches that may trip, or leave security out.")
    return list(dict.fromkeys(names))


def _checked_rating(rating: Any) -> float | str:
    if isinstance(rating, str):
        try:
            rating = float(rating)
        except ValueError:
            return rating
    if isinstance(rating, bool) or not isinstance(rating, Real) or not np.isfinite(float(rating)):
        raise InputError(f"security.rating is {rating!r}; expected a factor such as 1.2, or a column such as 'rateC'.")
    if rating < 1:
        raise InputError(
            f"security.rating is {float(rating):g}, which is below the usual rating. It is the factor on a branch's "
            "limit after an outage, so it is at least 1. To lower all limits, set the branches' s_max_pu."
        )
    return float(rating)


def check_names(networks: Collection[pypsa.Network], rule: Security | None) -> None:
    """Refuse an outage that none of the networks has. On a pathway, a branch need not exist in every horizon."""
    if rule is None or rule.outages == ALL:
        return
    branches, links = (
        {name for network in networks for kind in kinds for name in _spellings(network, kind)}
        for kinds in (BRANCHES, ["Link"])
    )
    bare = sorted(name for name in branches if name.partition(" ")[0] not in BRANCHES)
    refuse(
        [
            f"The outage '{name}' is a link. A link's flow is controlled, so only lines and transformers trip."
            if name in links
            else f"The outage '{name}' is no active line or transformer. "
            + (suggestion(name, bare) if bare else "The network has none.")
            for name in rule.outages
            if name not in branches
        ],
        "security",
    )


def _spellings(network: pypsa.Network, component: str) -> list[str]:
    static = network.c[component].static
    names = static.index[static["active"].to_numpy(bool)].unique("name")
    return [*names, *(f"{component} {name}" for name in names)]


def is_marked(network: pypsa.Network) -> bool:
    return FACTOR in network.c["Line"].static


def mark_outages(network: pypsa.Network, rule: Security | None, standing: Collection[str] = ()) -> None:
    """Mark a copy of a network with the rule. The `standing` branches, named as in "Line A", do not trip."""
    if rule is None:
        return
    column = rule.rating if isinstance(rule.rating, str) else None
    if column is not None:
        _check_column(network, column)
    for component in BRANCHES:
        table = network.c[component]
        static, names = table.static, table.static.index.get_level_values("name")
        full_names = component + " " + names.astype(str)
        trips = ~full_names.isin(standing)
        if rule.outages != ALL:
            trips &= names.isin(rule.outages) | full_names.isin(rule.outages)
        circuits = np.ones(len(static))
        if component == "Line" and not rule.whole_branches:
            circuits = np.fmax(static["num_parallel"].to_numpy(float).round(9).round(), 1)
        static[CIRCUITS], static[TRIPS] = trips * circuits, trips / circuits
        static[NEW_TRIPS] = float(rule.outages == ALL)
        static[FACTOR] = 1.0 if column else rule.rating
        # As in MATPOWER, a rating of 0 is no limit.
        static[MW] = static[column].astype(float).replace(0, np.inf) if column in static else np.nan
        if column in table.dynamic and not table.dynamic[column].empty:
            table.dynamic[MW] = table.dynamic[column].astype(float).replace(0, np.inf)


def _check_column(network: pypsa.Network, column: str) -> None:
    tables = [network.c[component] for component in BRANCHES if len(network.c[component].static)]
    given = [table.static[column] for table in tables if column in table.static]
    given += [table.dynamic[column].stack() for table in tables if column in table.dynamic]
    if given and not any(values.notna().any() for values in given):
        raise InputError(f"The column '{column}' that security.rating names is empty. Fill it in MW, or give a factor.")
    if tables and not given:
        numeric = {name for table in tables for name in table.static.select_dtypes("number")}
        known = sorted(numeric - {*MARKS, "v_nom"} - {name for table in tables for name in table.defaults.index})
        hint = suggestion(column, known) if known else "Add it in MW, or give a factor such as 1.2."
        raise InputError(f"security.rating is '{column}', but no line or transformer has such a column. {hint}")
    for values in given:
        if (is_text := pd.to_numeric(values, errors="coerce").isna() & values.notna()).any():
            raise InputError(
                f"The column '{column}' must hold ratings in MW, but has {some(values[is_text].unique(), 3)}."
            )


def security_notes(network: pypsa.Network, rule: Security) -> tuple[list[str], list[str]]:
    """The notes and the warnings on how the rule meets a marked network."""
    notes, warnings = list[str](), list[str]()
    branches = pd.concat(
        [network.c[component].static for component in BRANCHES if len(network.c[component].static)]
        or [network.c["Line"].static]
    )
    branches = branches[branches["active"].to_numpy(bool)]
    if isinstance(rule.rating, str):
        varying = [name for kind in BRANCHES for name in network.c[kind].dynamic.get(MW, pd.DataFrame())]
        steady = branches[~branches.index.isin(varying)]
        for is_so, treatment in (
            (steady[MW].isna(), "have no value in '{}', and keep their usual limit after an outage"),
            (np.isinf(steady[MW]), "have 0 or infinity in '{}', which means NO LIMIT after an outage"),
        ):
            if len(names := steady.index[is_so].unique("name")):
                said = f"{len(names):,} branches {treatment.format(rule.rating)}: {some(names, 3)}."
                (warnings if is_so.all() else notes).append(said)
    factor = (branches[MW] / branches["s_nom"]).replace(np.inf, np.nan).fillna(branches[FACTOR]).median()
    if factor > _MOST_PLAUSIBLE:
        warnings.append(
            f"The rating after an outage is typically {factor:,.4g} TIMES the usual one, so outages hardly count. "
            "Check that security.rating is a factor such as 1.2, and not in per cent, or that its column is in MW."
        )
    lines = network.get_switchable_as_dense("Line", "s_max_pu").max()
    if len(lines) and (lines <= _WITH_MARGIN).mean() >= 0.5:
        warnings.append(
            f"The MARGIN FOR OUTAGES may be counted twice: most lines have an s_max_pu of {lines.median():.3g}, which "
            "often stands in for N-1, and security comes on top. If so, set their s_max_pu to 1, or leave security out."
        )
    if network.c["Link"].static.index.unique("name").astype(str).str.startswith("branch offset ").any():
        warnings.append(
            "Some of the case's branches have unequal angle limits, which a link 'branch offset' stands in for. That "
            "link does not trip with its branch, so the flows after that outage are NOT EXACT."
        )
    return notes, warnings

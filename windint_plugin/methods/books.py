"""The books of each period, with the project and without it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windint_plugin.clearing.hourly.books import Cases, hourly_books
from windint_plugin.clearing.hourly.curves import Curves
from windint_plugin.clearing.hourly.store import CurveStore
from windint_plugin.clearing.hourly.trace import curve_extent, curves_at_hand
from windint_plugin.problem.books import Books
from windint_plugin.problem.market import Market, digest
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.profile import Array
from windint_plugin.problem.solution import Clearing, SiteSales, Solution
from windint_plugin.solvers.session import Session


def traced_curves(problem: Problem, solution: Solution, store: CurveStore) -> dict[Market, Curves | None]:
    """If only one site has a line: its value curves in each hourly market, as far as the `store` has them."""
    sites = [site for site, plan in zip(problem.sites, solution.plans, strict=True) if plan.rates is not None]
    if problem.coupling or len(sites) != 1:
        return {}
    pairs = zip(problem.periods, solution.clearings, strict=True)
    before = tuple(replace(period, market=clearing.market_without or period.market) for period, clearing in pairs)
    asked = {period.market: each for each in (replace(problem, periods=before), problem) for period in each.periods}
    return {
        market: curves_at_hand(market, sites[0].bus, *curve_extent(each, sites[0], market), store)
        for market, each in asked.items()
    }


def books_of(
    problem: Problem, solution: Solution, curves: Mapping[Market, Curves | None], session: Session
) -> list[tuple[Books, Books]]:
    """For each period, those without the project and those with it. `curves` are from `traced_curves`."""
    built = [index for index, plan in enumerate(solution.plans) if plan.rates is not None]
    buses, found, known = [problem.sites[index].bus for index in built], [], dict[str, list[Books]]()
    for period, clearing in zip(problem.periods, solution.clearings, strict=True):
        if clearing.books and clearing.books_without:
            found.append((clearing.books_without, _at_true_costs(clearing.books, clearing, period.probability)))
            continue
        sold = [(clearing.on_blocks or clearing.sales)[index] for index in built]
        sales = SiteSales(np.array([sale.flow_mw for sale in sold]), np.array([sale.price for sale in sold]))
        key = digest(id(period.market), id(clearing.market_without), period.state, period.probability, *sales)
        if key not in known:
            jobs = [(period.market, [False, True])]
            if clearing.market_without:
                jobs = [(clearing.market_without, [False]), (period.market, [True])]
            cases = Cases.of(period, sales)
            known[key] = [
                books._replace(sales=np.bincount(built, books.sales, len(problem.sites)))
                for market, is_built in jobs
                for books in hourly_books(market, buses, cases, is_built, curves.get(market), session)
            ]
        found.append((known[key][0], _at_true_costs(known[key][1], clearing, period.probability)))
    return found


def _at_true_costs(books: Books, clearing: Clearing, probability: Array) -> Books:
    """With the flows that the sites have under true quadratic costs.

    Other plants make up the difference at the nodal price, and so neither gain nor lose.
    """
    if clearing.on_blocks is None:
        return books
    pairs = zip(clearing.sales, clearing.on_blocks, strict=True)
    more = [probability @ (np.nan_to_num(blocks.price) * (true.flow_mw - blocks.flow_mw)) for true, blocks in pairs]
    return books._replace(sales=books.sales + more)

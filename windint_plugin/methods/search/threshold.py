"""When nothing is built: how cheap the line would have to be."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

from windint_plugin.methods.search.flows import Line
from windint_plugin.methods.search.seller import Seller
from windint_plugin.methods.search.wind import Span, most_wind

_HALVINGS = 30


def highest_cost_factor(sellers: Sequence[Seller], spans: Sequence[Span]) -> float:
    """The largest multiple of the cost, up to 1, at which some line pays back."""
    # Without a fixed part, income per payment is best on the smallest line.
    factor = max((_factor_at(sellers, span.dues, span.low) for span in spans), default=0.0)
    rest = [span for span in spans if span.high > span.low and any(due.fixed > 0 for due in span.dues)]
    too_high = 1.0
    for _ in range(_HALVINGS if rest else 0):
        middle = (factor + too_high) / 2
        scaled = [span._replace(dues=[Line(middle * d.fixed, middle * d.per_mw) for d in span.dues]) for span in rest]
        if most_wind(sellers, scaled, stop=lambda best: best.value > 0).value > 0:
            factor = middle
        else:
            too_high = middle
    return factor


def _factor_at(sellers: Sequence[Seller], dues: Sequence[Line], capacity_mw: float) -> float:
    incomes = {id(seller): _best_income(seller, capacity_mw) for seller in {id(s): s for s in sellers}.values()}
    owed = [(incomes[id(seller)], due.at(capacity_mw)) for seller, due in zip(sellers, dues, strict=True)]
    return min((min(1.0, income / due) for income, due in owed if due > 0), default=0.0)


def _best_income(seller: Seller, capacity_mw: float) -> float:
    """The most CVaR income. A run of rates earns at most its highest times the flow at its lowest."""

    def node(first: int, last: int) -> tuple[float, int, int]:
        return -seller.rates[last] * seller.flows(first).tail(capacity_mw).at(capacity_mw), first, last

    heap = [node(0, len(seller.rates) - 1)]
    while True:
        bound, first, last = heapq.heappop(heap)
        if first == last or bound == 0:
            return float(abs(bound))
        heapq.heappush(heap, node(first, (first + last) // 2))
        heapq.heappush(heap, node((first + last) // 2 + 1, last))

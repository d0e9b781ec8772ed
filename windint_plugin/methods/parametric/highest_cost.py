"""When nothing is built: how cheap the line would have to be."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

from windint_plugin.methods.parametric.flows import Affine
from windint_plugin.methods.parametric.most_wind import Span, most_wind
from windint_plugin.methods.parametric.period_response import PeriodResponse

_HALVINGS = 30


def highest_cost_factor(responses: Sequence[PeriodResponse], spans: Sequence[Span]) -> float:
    """The largest multiple of the cost, up to 1, at which some line pays back."""
    # Without a fixed part, income per payment is best on the smallest line.
    factor = max((_factor_at(responses, span.requirements, span.low) for span in spans), default=0.0)
    rest = [
        span
        for span in spans
        if span.high > span.low and any(requirement.fixed > 0 for requirement in span.requirements)
    ]
    too_high = 1.0
    for _ in range(_HALVINGS if rest else 0):
        middle = (factor + too_high) / 2
        scaled = [
            span._replace(requirements=[Affine(middle * d.fixed, middle * d.per_mw) for d in span.requirements])
            for span in rest
        ]
        if most_wind(responses, scaled, stop=lambda best: best.value > 0).value > 0:
            factor = middle
        else:
            too_high = middle
    return factor


def _factor_at(responses: Sequence[PeriodResponse], requirements: Sequence[Affine], capacity_mw: float) -> float:
    incomes = {id(response): _best_income(response, capacity_mw) for response in {id(s): s for s in responses}.values()}
    owed = [
        (incomes[id(response)], requirement.at(capacity_mw))
        for response, requirement in zip(responses, requirements, strict=True)
    ]
    return min((min(1.0, income / requirement) for income, requirement in owed if requirement > 0), default=0.0)


def _best_income(response: PeriodResponse, capacity_mw: float) -> float:
    """The highest CVaR of the income over all rates, by branch and bound.

    A range of rates earns at most its highest rate times the flow at its lowest.
    """

    def node(first: int, last: int) -> tuple[float, int, int]:
        return -response.rates[last] * response.flows(first).tail(capacity_mw).at(capacity_mw), first, last

    heap = [node(0, len(response.rates) - 1)]
    while True:
        bound, first, last = heapq.heappop(heap)
        if first == last or bound == 0:
            return float(abs(bound))
        heapq.heappush(heap, node(first, (first + last) // 2))
        heapq.heappush(heap, node((first + last) // 2 + 1, last))

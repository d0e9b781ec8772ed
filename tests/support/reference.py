"""Right answers for the paper's networks. The first three are published; the rest were enumerated."""

from typing import NamedTuple

import pytest

from tests.support.cases import paper


class Reference(NamedTuple):
    network: str
    scenarios: str
    cost_per_mw: float
    confidence: float
    tax_credit: float
    wind_share: float
    wind_mw: float
    capacity_mw: float
    rate: float | None

    def case(self):
        return paper(**dict(zip(self._fields[:6], self[:6], strict=True)))

    def check(self, result):
        check(result, self.wind_mw, self.capacity_mw, self.rate and [self.rate])

    def __str__(self):
        return "-".join(map(str, self[:6]))


def check(result, wind_mw, capacity_mw, rates):
    assert result.integrated_wind_mw == pytest.approx(wind_mw, abs=0.01)
    assert result.capacity_mw == pytest.approx(capacity_mw, abs=0.01)
    assert result.rates == (rates and pytest.approx(rates, abs=0.001))
    assert (result.status, result.gap) == ("optimal", 0)


FIVE_YEARS = (192.1042, 622.1155, [20, 20, 12, 7, 7])

_ROWS = [
    ("two_bus", "base", 100_000, 0, 0, 1, 196.6902, 516.9018, 30.0),
    ("two_bus", "base", 100_000, 0, 0, 0.5, 265.0, 700.0, 20.0),
    ("three_bus", "base", 100_000, 0, 0, 1, 237.3847, 623.847, 30.0),
    ("two_bus", "variant", 100_000, 0, 0, 1, 338.67, 593.3498, 20.0),
    ("two_bus", "base", 100_000, 0.1, 0, 1, 160.9253, 363.7011, 30.0),
    ("two_bus", "base", 100_000, 0.3, 0, 1, 126.3143, 225.2571, 30.0),
    ("two_bus", "base", 100_000, 0.4, 0, 1, 0.0, 0.0, None),
    ("two_bus", "base", 100_000, 0.5, 0, 1, 0.0, 0.0, None),
    ("two_bus", "base", 100_000, 1, 0, 1, 0.0, 0.0, None),
    ("two_bus", "base", 100_000, 0.4, 5, 1, 121.1, 204.4, 35.0),
    ("two_bus", "base", 100_000, 0.4, 10, 1, 170.1354, 183.559, 13.0),
    ("two_bus", "base", 100_000, 0.4, 25, 1, 331.0092, 491.1315, 25.0),
    ("two_bus", "base", 20_000, 0, 0, 1, 302.5, 700.0, 7.0),
    ("two_bus", "base", 80_000, 0, 0, 1, 249.6799, 546.799, 20.0),
    ("two_bus", "base", 160_000, 0, 0, 1, 17.5, 50.0, 60.0),
    ("two_bus", "variant", 100_000, 0.1, 0, 1, 326.3576, 531.7881, 20.0),
    ("two_bus", "variant", 100_000, 0.3, 0, 1, 183.236, 323.5315, 30.0),
    ("two_bus", "variant", 100_000, 0.4, 0, 1, 161.98, 262.8, 30.0),
    ("two_bus", "variant", 100_000, 0.5, 0, 1, 143.584, 210.24, 30.0),
    ("two_bus", "variant", 100_000, 1, 0, 1, 0.0, 0.0, None),
    ("two_bus", "variant", 100_000, 0.4, 5, 1, 281.1429, 417.1429, 25.0),
    ("two_bus", "variant", 100_000, 0.4, 10, 1, 327.31, 536.55, 30.0),
    ("two_bus", "variant", 100_000, 0.4, 25, 1, 455.0, 700.0, 25.0),
    ("two_bus", "variant", 20_000, 0, 0, 1, 405.0, 700.0, 7.0),
    ("two_bus", "variant", 80_000, 0, 0, 1, 360.0, 700.0, 20.0),
    ("two_bus", "variant", 160_000, 0, 0, 1, 164.6575, 270.4499, 30.0),
]
REFERENCES = [Reference(*row) for row in _ROWS]

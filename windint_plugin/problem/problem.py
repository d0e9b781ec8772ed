"""The planning problem: payback periods, wind sites, and what their lines cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from windint_plugin.problem.appraisal import Appraisal
from windint_plugin.problem.connection import Plant, Resource, Sizes
from windint_plugin.problem.coupling import Coupling
from windint_plugin.problem.errors import InputError, counted, refuse
from windint_plugin.problem.market import Market
from windint_plugin.problem.profile import Array
from windint_plugin.problem.risk import Risk
from windint_plugin.problem.tariff import CapacityCharge, Payback, Tariff
from windint_plugin.problem.upgrade import Menu, Option, UpgradeSet

OBJECTIVES = ("wind", "profit", "welfare")
HOURS_PER_YEAR = 8_760


class Years(NamedTuple):
    """The years that may occur: each weather year, in each PyPSA scenario, with or without the tax credit.

    `number` gives each scenario's year, as a position in `names`.
    """

    number: Array
    names: tuple[str, ...]


class Chronology(NamedTuple):
    """What a battery needs of scenarios that are hours in order: their length, and their weight in the market's cost.

    `cycle` numbers the runs of hours, such as weather years. The battery ends each run as full as it began it.
    """

    hours: Array
    weight: Array
    cycle: Array


@dataclass(frozen=True, eq=False)
class Period:
    """A payback period y: its market, its scenarios, and the confidence at which it must pay back.

    Per scenario: `state` is its market state, and `snapshot` and `load_scale` say which of the
    network's snapshots it came from and by what its loads were multiplied. `credit_holds` is 0 in the scenarios
    in which an uncertain tax credit is repealed. `years` is set if results are reported by year, and
    `chronology` if a site has a battery. `horizon` is its year on a pathway.
    """

    market: Market
    labels: pd.Index
    state: Array
    probability: Array
    snapshot: Array
    load_scale: Array
    confidence: float
    hours: float
    years: Years | None = None
    risk_over: str = "scenarios"
    credit_probability: float = 1.0
    credit_holds: Array | None = None
    chronology: Chronology | None = None
    horizon: int | None = None

    @cached_property
    def risk(self) -> Risk:
        is_yearly = self.years is not None and self.risk_over == "years"
        return Risk(self.probability, self.confidence, self.years.number if self.years and is_yearly else None)


@dataclass(frozen=True)
class Plan:
    """A line capacity C and a use rate r_y per period. Without a line there are no rates.

    `sizes` are those of the plant that is built in response, unless all of them are given.
    """

    capacity_mw: float = 0.0
    rates: tuple[float, ...] | None = None
    sizes: Sizes | None = None

    def rate(self, period: int) -> float:
        """0 without a line."""
        return float(self.rates[period]) if self.rates else 0.0


NOTHING = Plan()


@dataclass(frozen=True)
class CostRange:
    """Capacities over which the payment F_y(C) is `fixed[y] + per_mw[y] * C`. For a single size, low equals high."""

    low_mw: float
    high_mw: float
    fixed: tuple[float, ...]
    per_mw: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Project:
    """A wind site and its line. A capacity or rates that are given are not optimised.

    Under a capacity charge the rates are always given: they are 0, unless the tariff has two parts.
    The resources are those of the largest `plant`. The `cost` includes the `upgrades`, which are those of its `menu`
    that are built.
    """

    name: str
    bus: str
    resources: tuple[Resource, ...]
    cost: tuple[CostRange, ...]
    tariff: Tariff
    plant: Plant
    given_capacity_mw: float | None = None
    given_rates: tuple[float, ...] | None = None
    menu: Menu | None = None
    upgrades: tuple[Option, ...] = ()

    def with_upgrades(self, upgrades: tuple[Option, ...]) -> Project:
        more = sum((np.array(upgrade.payments) for upgrade in upgrades), np.zeros(len(self.resources)))
        cost = tuple(replace(part, fixed=tuple((more + part.fixed).tolist())) for part in self.cost)
        return replace(self, cost=cost, upgrades=upgrades)

    def as_built(self, sizes: Sizes | None) -> Project:
        """The site once its plant is built at these sizes."""
        if sizes is None:
            return self
        scaled = {id(resource): resource.scaled(self.plant.shares(sizes)) for resource in self.resources}
        return replace(
            self, resources=tuple(scaled[id(resource)] for resource in self.resources), plant=self.plant.at(sizes)
        )

    @property
    def useful_capacity_mw(self) -> float:
        """The capacity past which the line is never full."""
        return max(resource.capacity_for(resource.available_mw) for resource in self.resources)

    @property
    def is_given(self) -> bool:
        return self.given_capacity_mw == 0 or None not in (self.given_capacity_mw, self.given_rates)

    @property
    def is_charged(self) -> bool:
        """Whether it pays a capacity charge, with or without a contract."""
        return isinstance(self.tariff, CapacityCharge)

    @property
    def has_contract(self) -> bool:
        return isinstance(self.tariff, CapacityCharge) and bool(self.tariff.strikes)

    def payment(self, period: int, capacity_mw: float) -> float:
        """The whole payment for the line and its upgrades in a period, before it is shared."""
        if capacity_mw == 0:
            return 0.0
        near = min(self.cost, key=lambda part: max(part.low_mw - capacity_mw, capacity_mw - part.high_mw, 0))
        return near.fixed[period] + near.per_mw[period] * capacity_mw

    def required(self, period: int, plan: Plan) -> float:
        """What the site's income must cover in a period."""
        for_line = self.tariff.required(self.payment(period, plan.capacity_mw))
        return for_line + float(self.required_for_plant(period, plan).sum())

    def required_for_plant(self, period: int, plan: Plan) -> Array:
        """The part of that which pays for each asset behind the line."""
        return self.tariff.required_for_plant(self.plant.payments(period, plan.sizes) * (plan.capacity_mw > 0))

    def offer(self, period: int, plan: Plan, tie_margin: float = 0.0) -> Array:
        """The price at which the plant offers under a plan, by scenario. A `tie_margin` moves it to settle its ties."""
        resource = self.resources[period]
        return self.tariff.offer(plan.rate(period), resource) + np.where(resource.loses_ties, tie_margin, -tie_margin)

    def choices(self) -> list[CostRange]:
        """The cost ranges, each cut to the capacities that can be best."""
        useful = self.useful_capacity_mw
        given = self.given_capacity_mw
        if given is not None:
            holding = [part for part in self.cost if part.low_mw <= given <= part.high_mw]
            return [CostRange(given, given, part.fixed, part.per_mw) for part in holding[:1]]
        return [
            CostRange(part.low_mw, max(part.low_mw, min(part.high_mw, useful)), part.fixed, part.per_mw)
            for part in self.cost
        ]


class Reading(NamedTuple):
    """How a network was read: with how many offer blocks per quadratic cost, which upgrades built, for which market.

    `offer_blocks` is None if no cost is quadratic, and 0 if those costs are kept as they are.
    """

    offer_blocks: int | None
    is_hourly: bool
    upgrades: tuple[Option, ...] = ()


class NetworkOrigin(TypedDict):
    """A network as it was planned. `capacities` are those at which its extendable assets were held, by component.

    `earlier_sites` are the farms of earlier plans that it had already. `outages` names the branches whose outage was
    counted, as in "Line A", and `splitting_outages` those that were skipped.
    """

    snapshots: int
    sample: dict[str, Any] | None
    investment_periods: list[int]
    scenarios: list[str]
    angle_limits: bool
    capacities: dict[str, dict[str, float]]
    expansion: bool
    earlier_sites: list[str]
    optimize_options: dict[str, Any]
    outages: list[str]
    splitting_outages: list[str]


class Origin(NetworkOrigin):
    """What `add_to` and `verify` need to make the planned network from the user's. It is saved with the result.

    `value_of_lost_load` and `offer_scale` are by payback period. On a pathway, `horizons` has each one's network, with
    its `year` and the `stated_year` of its meta. The keys of a `NetworkOrigin` here then only sum them up.
    `security` has the fields of the user's `Security`, or is None for the intact grid.
    """

    value_of_lost_load: list[float | dict[str, float] | None]
    offer_scale: list[Any]
    offer_blocks: int | None
    horizons: list[dict[str, Any]]
    security: dict[str, Any] | None


@dataclass(frozen=True, eq=False)
class Problem:
    """A question as data, from `make_problem`: the paper's model (1)-(2). Its attributes are not public.

    With `couplings`, the market (the lower level) is a network's whole LP, and not the periods' markets hour by hour.
    There is one for all periods, or on a pathway one for each.
    `build` makes the problem again from the user's inputs, with another `reading` of the network.
    `upgrade_saving` is what its upgrades save the market per period without any site. It counts as welfare.
    """

    periods: tuple[Period, ...]
    sites: tuple[Project, ...]
    origin: Origin
    reading: Reading
    build: Callable[[Reading], Problem]
    objective: str = "wind"
    queue: bool = False
    notes: tuple[str, ...] = ()
    set_aside: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    couplings: tuple[Coupling, ...] = ()
    appraisal: Appraisal = field(default_factory=Appraisal)
    is_search_asked: bool = False
    upgrade_saving: float = 0.0

    def __post_init__(self) -> None:
        faults = []
        if self.objective not in OBJECTIVES:
            faults.append(f"objective is {self.objective!r}; expected 'wind', 'profit' or 'welfare'.")
        if self.objective == "profit" and any(site.is_charged for site in self.sites):
            faults.append(
                "A capacity charge recovers exactly the line's payment, so its owner has no profit to maximise. "
                "Use the objective 'wind' or 'welfare', or the tariff 'energy' without a contract."
            )
        if self.queue not in (True, False):
            faults.append(f"queue is {self.queue!r}; expected True or False.")
        if len({site.name for site in self.sites}) != len(self.sites) or not self.sites:
            faults.append("There must be at least one site, and each needs a name of its own.")
        for number, period in enumerate(self.periods, 1):
            if not np.isclose(period.probability.sum(), 1) or (period.probability < 0).any():
                faults.append(f"The probabilities of period {number} are negative or do not sum to 1.")
        for site in self.sites:
            given = site.given_capacity_mw
            if given and not site.choices():
                faults.append(
                    f"A line of {given:g} MW has no cost: it lies outside the catalogue, the cost curve "
                    "or max_capacity_mw."
                )
        refuse(faults)

    def __repr__(self) -> str:
        first = self.periods[0]
        return (
            f"Problem({counted(len(self.sites), 'site')}, {counted(len(first.market.buses), 'bus')}, "
            f"{counted(len(self.periods), 'period')} of {counted(len(first.state), 'scenario')}, "
            f"objective={self.objective!r})"
        )

    @property
    def coupling(self) -> Coupling | None:
        """The first period's. It tells whether the market is coupled, and has the options that hold for all."""
        return self.couplings[0] if self.couplings else None

    def coupling_of(self, period: int) -> Coupling:
        return self.couplings[period if len(self.couplings) > 1 else 0]

    @property
    def hours(self) -> Array:
        """The length of each period."""
        return np.array([period.hours for period in self.periods])

    @property
    def is_sized(self) -> bool:
        """Whether the size of some asset follows from the plan."""
        return any(site.plant.is_sized for site in self.sites)

    def as_built(self, plans: Sequence[Plan]) -> Problem:
        """The problem once the plants are built at the sizes of these plans."""
        if not self.is_sized:
            return self
        return replace(
            self, sites=tuple(site.as_built(plan.sizes) for site, plan in zip(self.sites, plans, strict=True))
        )

    def at_largest(self) -> Problem:
        """The problem with each plant as large as it may be."""
        return self.as_built([Plan(sizes=site.plant.largest) for site in self.sites])

    def given(self, plans: Sequence[Plan]) -> Problem:
        """The problem in which these plans are judged, and none is searched."""
        pairs = zip(self.sites, plans, strict=True)
        return replace(
            self, sites=tuple(replace(s, given_capacity_mw=p.capacity_mw, given_rates=p.rates) for s, p in pairs)
        )

    def payback(self, site: int, period: int, plan: Plan, flow_mw: Array, price: Array) -> Payback:
        """A site's income and required payment in a period, given its flow and its `Sale.payback_price`."""
        project, terms = self.sites[site], self.periods[period]
        per_mwh = project.tariff.income_per_mwh(period, plan.rate(period), price, project.resources[period])
        income = terms.hours * per_mwh * flow_mw
        required = project.required(period, plan)
        return Payback(income, float(terms.probability @ income), terms.risk.cvar(income), required)

    def welfare(self, plans: Sequence[Plan], saving: Sequence[float] | Array) -> float:
        """The mean over periods of the fall in system cost, less the payments for lines, upgrades and plants.

        `saving` is that fall per hour in each period, against the grid that has the upgrades already.
        """
        built = [(site, plan) for site, plan in zip(self.sites, plans, strict=True) if plan.capacity_mw]
        paid = sum(
            site.payment(y, plan.capacity_mw) + site.plant.payments(y, plan.sizes).sum()
            for site, plan in built
            for y in range(len(self.periods))
        )
        return float(self.hours @ saving - paid) / len(self.periods) + self.upgrade_saving if built else 0.0

    def with_margins(self, margins: Sequence[float] | Array) -> Problem:
        """The problem in which each site has to earn more than its payment, by its margin: 0.01 asks for 1% more."""
        sites = (
            replace(site, tariff=replace(site.tariff, margin=site.tariff.margin * (1 + margin) + margin))
            for site, margin in zip(self.sites, margins, strict=True)
        )
        return replace(self, sites=tuple(sites))

    def with_upgrades(self, upgrades: UpgradeSet) -> Problem:
        """The problem in which each site has built these upgrades, and pays for them with its line."""
        if not any(upgrades):
            return self
        sites = tuple(site.with_upgrades(built) for site, built in zip(self.sites, upgrades, strict=True))
        return replace(self.reread(upgrades=tuple(option for built in upgrades for option in built)), sites=sites)

    def reread(self, **changes: Any) -> Problem:
        """Read the network again with some `changes` to the `reading`. The markets are new, and the sites stay."""
        other = self.build(self.reading._replace(**changes))
        periods = (replace(old, market=new.market) for old, new in zip(self.periods, other.periods, strict=True))
        return replace(
            self, periods=tuple(periods), couplings=other.couplings, origin=other.origin, reading=other.reading
        )

    def hourly_twin(self) -> Problem:
        """The user's question in the hourly market. Raises an `InputError` if that cannot take the network."""
        return self.build(self.reading._replace(is_hourly=True))

    @property
    def is_searched(self) -> bool:
        """Whether each plan takes an LP of its own, so that the best one is searched and not proved."""
        is_sized_alone = len(self.sites) == 1 and (self.objective == "wind" or self.sites[0].is_charged)
        needs_lp = any(site.plant.needs_lp for site in self.sites) or (self.is_sized and not is_sized_alone)
        needs_lp |= len(self.sites) > 1 and any(site.is_charged for site in self.sites)
        return self.coupling is not None or needs_lp or self.is_search_asked

    @property
    def is_free(self) -> bool:
        """Whether every capacity is left to be optimised, and every rate that is not a part of a two-part tariff."""
        return all(
            site.given_capacity_mw is None and (site.given_rates is None or site.is_charged) for site in self.sites
        )

    def in_hourly_market(self, asker: str) -> Problem:
        """The same problem in the hourly market. `asker` names the feature that needs it, for the error message."""
        if self.coupling is None:
            return self
        if self.coupling.is_demanded:
            raise InputError(f"{asker} works in the hourly market only, but the problem asks for the coupled one.")
        return self.hourly_twin()

    @property
    def size(self) -> int:
        """The offers and branches in all scenarios. Periods that share their scenarios count once."""
        distinct = {id(period.state): period for period in self.periods}.values()
        return sum(len(p.state) * (len(p.market.offers.names) + len(p.market.branches.names)) for p in distinct)

    @property
    def clearings(self) -> int:
        """How many markets are cleared: one per period and scenario."""
        return sum(len(period.state) for period in self.periods)


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a problem from make_problem, not {type(problem).__name__}.")

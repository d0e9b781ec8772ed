# Made from the keywords' definitions: python -m windint_plugin.api.stub > windint_plugin/__init__.pyi
# fmt: off
# ruff: noqa
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pypsa

from windint_plugin.inputs.value_types import ByPeriod, ByScenario, CostPoints, Networks
from windint_plugin.inputs.examples.catalogue import example_network as example_network
from windint_plugin.inputs.examples.catalogue import example_scenarios as example_scenarios
from windint_plugin.inputs.keywords import Site as Site
from windint_plugin.inputs.parts import Battery as Battery
from windint_plugin.inputs.parts import Contract as Contract
from windint_plugin.inputs.parts import Security as Security
from windint_plugin.inputs.parts import Solar as Solar
from windint_plugin.inputs.parts import Upgrade as Upgrade
from windint_plugin.inputs.scenarios.weibull import weibull_scenarios as weibull_scenarios
from windint_plugin.model.operator import BilevelModel as BilevelModel
from windint_plugin.model.operator import build_model as build_model
from windint_plugin.outputs.ranking import Ranking as Ranking
from windint_plugin.outputs.result import Result as Result
from windint_plugin.outputs.result import load_result as load_result
from windint_plugin.problem.errors import InputError as InputError
from windint_plugin.problem.errors import SolverError as SolverError
from windint_plugin.problem.errors import WindintError as WindintError
from windint_plugin.problem.problem import Problem as Problem
from windint_plugin.readers.networks.formats import read_network as read_network
from windint_plugin.readers.solar.reading import read_solar as read_solar
from windint_plugin.readers.wind.reading import read_wind as read_wind

__version__: str
__all__ = ['Battery', 'BilevelModel', 'Contract', 'InputError', 'Problem', 'Ranking', 'Result', 'Security', 'Site',
    'Solar', 'SolverError', 'Upgrade', 'ValueCurves', 'WindintError', 'build_model', 'evaluate', 'example_network',
    'example_scenarios', 'integrate', 'integrate_sites', 'load_result', 'make_problem', 'rank_candidates',
    'rank_sites', 'read_network', 'read_solar', 'read_wind', 'solve', 'value_curves', 'weibull_scenarios']

class ValueCurves:
    """What each further MW of wind is worth at a bus, in each state of the market.

    A question may change any option but those of the network. One that changes the market, the bus
    or the wind is answered too, after a trace of its own. So is the first one under another tariff.
    """
    @property
    def table(self) -> pd.DataFrame:
        """One row per step: the period, the market state, the MW that it spans, and its price in $/MWh.

        A curve ends at the most wind of its state, where the grid takes no more, or far below zero.
        """
    def integrate(
        self, *, bus: str | None = None, wind: ByScenario | pd.DataFrame | None = None, name: str = 'wind',
        cost_per_mw: ByPeriod | None = None, fixed_cost: ByPeriod | None = None, cost_curve: CostPoints | None = None,
        catalogue: Sequence[float] | CostPoints | Literal['standard'] | None = None,
        max_capacity_mw: float | None = None, overnight_cost_per_mw_km: float | None = None,
        length_km: float | None = None, discount_rate: float | None = None, years: int | None = None,
        x: float | None = None, y: float | None = None, wind_share: float = 1.0, line_share: ByScenario | None = None,
        tax_credit: ByScenario = 0.0, capacity_mw: float | None = None,
        rates: ByPeriod | Literal['exact', 'offers'] | None = None, farm_cost_per_mw: ByPeriod | None = None,
        max_farm_mw: float | None = None, farm_overnight_cost_per_mw: float | None = None,
        farm_discount_rate: float | None = None, farm_years: int | None = None, size_farm: bool = True,
        technology: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
        costs: str | Path | Mapping[str, Any] | None = None, line_loss: float | None = None,
        solar: Solar | Mapping[str, Any] | None = None, battery: Battery | Mapping[str, Any] | None = None,
        upgrades: Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal['auto'] | None = None,
        tariff: Literal['energy', 'capacity'] | None = None, contract: Contract | Mapping[str, Any] | None = None,
        confidence: ByPeriod = 0.0, risk_over: Literal['scenarios', 'years'] | None = None,
        weather_years: int | Sequence[int] | Literal['all'] | None = None, credit_probability: ByPeriod = 1.0,
        demand: ByScenario | None = None, probability: ByScenario | None = None, period_count: int | None = None,
        period_hours: ByPeriod = 8760, demand_scale: ByPeriod = 1.0, demand_growth: float = 0.0,
        offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0, objective: Literal['wind', 'profit', 'welfare'] = 'wind',
        queue: bool = False, currency: str | None = None, cost_benefit: Mapping[str, float] | None = None,
        method: Literal['parametric', 'benders', 'single_level'] = 'parametric',
        candidate_rates: Literal['exact', 'offers'] = 'exact', time_limit: float | None = None,
        solver: Literal['highs', 'gurobi'] = 'highs', solver_options: Mapping[str, Any] | None = None,
        workers: int | None = None, cache: str | Path | None = None, progress: bool = True, verbose: bool = False,
    ) -> Result:
        """Find the best plan, as `integrate` does. A keyword that is left out keeps its value from `value_curves`.

        Parameters
        ----------
        bus : str, optional
            Another bus, which takes a trace of its own.
        wind : ByScenario | pd.DataFrame, optional
            Another wind in MW, which does too.
        **keywords
            As in `integrate`.

        Returns
        -------
        Result
            The plan.
        """
    def evaluate(
        self, *, capacity_mw: float, rates: ByPeriod | None = None, bus: str | None = None,
        wind: ByScenario | pd.DataFrame | None = None, name: str = 'wind', cost_per_mw: ByPeriod | None = None,
        fixed_cost: ByPeriod | None = None, cost_curve: CostPoints | None = None,
        catalogue: Sequence[float] | CostPoints | Literal['standard'] | None = None,
        max_capacity_mw: float | None = None, overnight_cost_per_mw_km: float | None = None,
        length_km: float | None = None, discount_rate: float | None = None, years: int | None = None,
        x: float | None = None, y: float | None = None, wind_share: float = 1.0, line_share: ByScenario | None = None,
        tax_credit: ByScenario = 0.0, farm_cost_per_mw: ByPeriod | None = None, max_farm_mw: float | None = None,
        farm_overnight_cost_per_mw: float | None = None, farm_discount_rate: float | None = None,
        farm_years: int | None = None, size_farm: bool = True,
        technology: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
        costs: str | Path | Mapping[str, Any] | None = None, line_loss: float | None = None,
        solar: Solar | Mapping[str, Any] | None = None, battery: Battery | Mapping[str, Any] | None = None,
        upgrades: Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal['auto'] | None = None,
        tariff: Literal['energy', 'capacity'] | None = None, contract: Contract | Mapping[str, Any] | None = None,
        confidence: ByPeriod = 0.0, risk_over: Literal['scenarios', 'years'] | None = None,
        weather_years: int | Sequence[int] | Literal['all'] | None = None, credit_probability: ByPeriod = 1.0,
        demand: ByScenario | None = None, probability: ByScenario | None = None, period_count: int | None = None,
        period_hours: ByPeriod = 8760, demand_scale: ByPeriod = 1.0, demand_growth: float = 0.0,
        offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0, objective: Literal['wind', 'profit', 'welfare'] = 'wind',
        queue: bool = False, currency: str | None = None, cost_benefit: Mapping[str, float] | None = None,
        method: Literal['parametric', 'benders', 'single_level'] = 'parametric',
        candidate_rates: Literal['exact', 'offers'] = 'exact', time_limit: float | None = None,
        solver: Literal['highs', 'gurobi'] = 'highs', solver_options: Mapping[str, Any] | None = None,
        workers: int | None = None, cache: str | Path | None = None, progress: bool = True, verbose: bool = False,
    ) -> Result:
        """Judge a given plan, as `evaluate` does. A keyword that is left out keeps its value from `value_curves`.

        Parameters
        ----------
        capacity_mw : float
            The line's capacity in MW.
        rates : ByPeriod, optional
            The use rate of each period in $/MWh. A capacity charge or a contract needs none.
        bus : str, optional
            Another bus, which takes a trace of its own.
        wind : ByScenario | pd.DataFrame, optional
            Another wind in MW, which does too.
        **keywords
            As in `integrate`.

        Returns
        -------
        Result
            What the plan does.
        """

def evaluate(
    network: Networks, *, bus: str, wind: ByScenario | pd.DataFrame, capacity_mw: float,
    rates: ByPeriod | None = None, name: str = 'wind', cost_per_mw: ByPeriod | None = None,
    fixed_cost: ByPeriod | None = None, cost_curve: CostPoints | None = None,
    catalogue: Sequence[float] | CostPoints | Literal['standard'] | None = None,
    max_capacity_mw: float | None = None, overnight_cost_per_mw_km: float | None = None,
    length_km: float | None = None, discount_rate: float | None = None, years: int | None = None,
    x: float | None = None, y: float | None = None, wind_share: float = 1.0, line_share: ByScenario | None = None,
    tax_credit: ByScenario = 0.0, farm_cost_per_mw: ByPeriod | None = None, max_farm_mw: float | None = None,
    farm_overnight_cost_per_mw: float | None = None, farm_discount_rate: float | None = None,
    farm_years: int | None = None, size_farm: bool = True,
    technology: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
    costs: str | Path | Mapping[str, Any] | None = None, line_loss: float | None = None,
    solar: Solar | Mapping[str, Any] | None = None, battery: Battery | Mapping[str, Any] | None = None,
    upgrades: Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal['auto'] | None = None,
    tariff: Literal['energy', 'capacity'] | None = None, contract: Contract | Mapping[str, Any] | None = None,
    confidence: ByPeriod = 0.0, risk_over: Literal['scenarios', 'years'] | None = None,
    weather_years: int | Sequence[int] | Literal['all'] | None = None, credit_probability: ByPeriod = 1.0,
    demand: ByScenario | None = None, probability: ByScenario | None = None, period_count: int | None = None,
    period_hours: ByPeriod = 8760, demand_scale: ByPeriod = 1.0, demand_growth: float = 0.0,
    offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0, objective: Literal['wind', 'profit', 'welfare'] = 'wind',
    queue: bool = False, currency: str | None = None, cost_benefit: Mapping[str, float] | None = None,
    value_of_lost_load: ByPeriod | Mapping[str, ByPeriod] | None = None,
    market: Literal['auto', 'coupled', 'hourly'] = 'auto',
    security: Literal['n-1'] | Security | Mapping[str, Any] | None = None, expansion: bool = False,
    optimize_options: Mapping[str, Any] | None = None, storage: Literal['fixed', 'drop'] | None = None,
    solve_first: bool = False, offer_blocks: int = 20, angle_limits: bool | None = None,
    snapshot_timezone: str | None = None, zones: str | Mapping[Any, Any] | None = None,
    method: Literal['parametric', 'benders', 'single_level'] = 'parametric',
    candidate_rates: Literal['exact', 'offers'] = 'exact', time_limit: float | None = None,
    solver: Literal['highs', 'gurobi'] = 'highs', solver_options: Mapping[str, Any] | None = None,
    workers: int | None = None, cache: str | Path | None = None, progress: bool = True, verbose: bool = False,
) -> Result:
    """Tell what a given line and rates would do: the wind, the income and the chance of falling short.

    Parameters
    ----------
    network : Networks
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    capacity_mw : float
        The line's capacity in MW.
    rates : ByPeriod, optional
        The use rate of each period in $/MWh. A capacity charge or a contract needs none.
    **keywords
        As in `integrate`.

    Returns
    -------
    Result
        Its status is "falls_short" if the plan does not pay back.
    """

def integrate(
    network: Networks, *, bus: str, wind: ByScenario | pd.DataFrame, name: str = 'wind',
    cost_per_mw: ByPeriod | None = None, fixed_cost: ByPeriod | None = None, cost_curve: CostPoints | None = None,
    catalogue: Sequence[float] | CostPoints | Literal['standard'] | None = None,
    max_capacity_mw: float | None = None, overnight_cost_per_mw_km: float | None = None,
    length_km: float | None = None, discount_rate: float | None = None, years: int | None = None,
    x: float | None = None, y: float | None = None, wind_share: float = 1.0, line_share: ByScenario | None = None,
    tax_credit: ByScenario = 0.0, capacity_mw: float | None = None,
    rates: ByPeriod | Literal['exact', 'offers'] | None = None, farm_cost_per_mw: ByPeriod | None = None,
    max_farm_mw: float | None = None, farm_overnight_cost_per_mw: float | None = None,
    farm_discount_rate: float | None = None, farm_years: int | None = None, size_farm: bool = True,
    technology: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
    costs: str | Path | Mapping[str, Any] | None = None, line_loss: float | None = None,
    solar: Solar | Mapping[str, Any] | None = None, battery: Battery | Mapping[str, Any] | None = None,
    upgrades: Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal['auto'] | None = None,
    tariff: Literal['energy', 'capacity'] | None = None, contract: Contract | Mapping[str, Any] | None = None,
    confidence: ByPeriod = 0.0, risk_over: Literal['scenarios', 'years'] | None = None,
    weather_years: int | Sequence[int] | Literal['all'] | None = None, credit_probability: ByPeriod = 1.0,
    demand: ByScenario | None = None, probability: ByScenario | None = None, period_count: int | None = None,
    period_hours: ByPeriod = 8760, demand_scale: ByPeriod = 1.0, demand_growth: float = 0.0,
    offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0, objective: Literal['wind', 'profit', 'welfare'] = 'wind',
    queue: bool = False, currency: str | None = None, cost_benefit: Mapping[str, float] | None = None,
    value_of_lost_load: ByPeriod | Mapping[str, ByPeriod] | None = None,
    market: Literal['auto', 'coupled', 'hourly'] = 'auto',
    security: Literal['n-1'] | Security | Mapping[str, Any] | None = None, expansion: bool = False,
    optimize_options: Mapping[str, Any] | None = None, storage: Literal['fixed', 'drop'] | None = None,
    solve_first: bool = False, offer_blocks: int = 20, angle_limits: bool | None = None,
    snapshot_timezone: str | None = None, zones: str | Mapping[Any, Any] | None = None,
    method: Literal['parametric', 'benders', 'single_level'] = 'parametric',
    candidate_rates: Literal['exact', 'offers'] = 'exact', time_limit: float | None = None,
    solver: Literal['highs', 'gurobi'] = 'highs', solver_options: Mapping[str, Any] | None = None,
    workers: int | None = None, cache: str | Path | None = None, progress: bool = True, verbose: bool = False,
) -> Result:
    """Find the line and the use rates that integrate the most wind at a bus, and pay back.

    The line needs a cost, most simply `cost_per_mw`. A `ByPeriod` is a number, or a list with one per payback period.
    A `ByScenario` may also be a pandas Series. Money is in $, which may be any one currency.

    Parameters
    ----------
    network : Networks
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    bus : str
        The name of the network's bus to which the new line leads.
    wind : ByScenario | pd.DataFrame
        The available wind in MW: a Series in time, a list with a value per snapshot or scenario, a number, or a table
        with the column `wind_mw` and perhaps `probability`, `demand_mw`, `line_share` and `tax_credit`.
    name : str, default 'wind'
        The site's name in results.
    cost_per_mw : ByPeriod, optional
        The line's payment in $ per MW and period.
    fixed_cost : ByPeriod, optional
        The payment in $ per period for a line of any size.
    cost_curve : CostPoints, optional
        Pairs of a size in MW and its payment in $ per period. The payment is linear between them.
    catalogue : Sequence[float] | CostPoints | Literal['standard'], optional
        The only sizes that can be built: MW, pairs of MW and a payment in $ per period, or "standard" for the
        technology's published sizes and their multiples.
    max_capacity_mw : float, optional
        The largest line in MW.
    overnight_cost_per_mw_km : float, optional
        The line's building cost in $ per MW and km, repaid as an annuity at `discount_rate` over `years`.
    length_km : float, optional
        The line's length in km, for an overnight cost or a technology.
    discount_rate : float, optional
        The yearly interest of the line's annuity, as a share. With a technology, by default the cost file's, or 0.07.
    years : int, optional
        The term of the line's annuity in years.
    x : float, optional
        The site's longitude in degrees, from which `length_km` is found if it is not given.
    y : float, optional
        The site's latitude in degrees.
    wind_share : float, default 1.0
        The share of the line's cost that the wind pays, from 0 to 1. Consumers pay the rest.
    line_share : ByScenario, optional
        The usable share of the line's capacity: 0 for an outage, and above 1 where a dynamic rating is higher.
    tax_credit : ByScenario, default 0.0
        The credit in $/MWh by which the wind lowers its offer. A list is by period, and a Series by scenario.
    capacity_mw : float, optional
        A line in MW that is given, not optimised.
    rates : ByPeriod | Literal['exact', 'offers'], optional
        Use rates in $/MWh that are given, not optimised.
        "exact" or "offers" here is another spelling of `candidate_rates`.
    farm_cost_per_mw : ByPeriod, optional
        The farm's payment in $ per MW and period. With it, the farm's size follows from the plan.
    max_farm_mw : float, optional
        The size in MW of the farm whose `wind` is given, and so the largest. By default the wind's peak.
    farm_overnight_cost_per_mw : float, optional
        The farm's building cost in $ per MW, repaid as an annuity at `farm_discount_rate` over `farm_years`.
    farm_discount_rate : float, optional
        The yearly interest of the farm's annuity, as a share.
    farm_years : int, optional
        The term of the farm's annuity in years.
    size_farm : bool, default True
        Whether a farm with a cost is sized. If not, that cost only counts in its margin and the cost-benefit test.
    technology : str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]], optional
        "hvac_" or "hvdc_" with "overhead", "submarine" or "offshore", or "hvdc_underground". With the length, it gives
        the line's payment and losses. A mapping has its `name`, and figures that replace the bundled ones. A list
        of such mappings is a route of several stretches, each with its `length_km`.
    costs : str | Path | Mapping[str, Any], optional
        The path of a technology-data file, whose figures replace the bundled ones. A mapping has its `path`, and may
        let it price the `farm`, `solar` and the `battery`.
    line_loss : float, optional
        The share of the power that the line loses. Its capacity, its rate and the credit are about what arrives.
    solar : Solar | Mapping[str, Any], optional
        A solar plant behind the line, of a given size or sized.
    battery : Battery | Mapping[str, Any], optional
        A battery behind the line, of a given size or sized. It needs hours in order.
    upgrades : Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal['auto'], optional
        Ways to reinforce the grid, of which the best set is built and paid for with the line. A given plan builds
        them all. "auto" makes them from the bottlenecks at the network's `capital_cost`, and a mapping with
        `cost_per_mw` or `cost_per_mw_km` does so at that payment per period.
    tariff : Literal['energy', 'capacity'], optional
        How the plant pays for its line: by a use rate on "energy", or by a charge on the line's "capacity", which its
        sales must cover beside its own cost. With `rates` that is a two-part tariff. By default energy.
    contract : Contract | Mapping[str, Any], optional
        A contract for difference for a plant of given size. It implies the capacity charge.
    confidence : ByPeriod, default 0.0
        From 0 to 1: the mean income of the worst 1 - confidence of the outcomes (the CVaR) must pay for the line.
    risk_over : Literal['scenarios', 'years'], optional
        What an outcome is: a single scenario or hour, or a whole year. By default years, with several weather years.
    weather_years : int | Sequence[int] | Literal['all'], optional
        A year, a list of years or "all". Each year of the wind is laid onto the snapshots, and is equally likely.
    credit_probability : ByPeriod, default 1.0
        The chance that the tax credit is paid and not repealed, from 0 to 1.
    demand : ByScenario, optional
        The total demand for electricity in MW by scenario. All loads are scaled by the factor that gives it.
    probability : ByScenario, optional
        The probability of each scenario. By default the snapshot weightings, or equal ones.
    period_count : int, optional
        The number of payback periods. By default the length of the lists by period.
    period_hours : ByPeriod, default 8760
        The length of a payback period in hours.
    demand_scale : ByPeriod, default 1.0
        A factor on every load.
    demand_growth : float, default 0.0
        The growth of every load per period, as a share, from the second period on.
    offer_scale : ByPeriod | Mapping[str, ByPeriod], default 1.0
        A factor on the plants' offers, for all of them or by carrier. A link's offer includes its fuel.
    objective : Literal['wind', 'profit', 'welfare'], default 'wind'
        What is maximised: the integrated wind, the expected profit of the line's owner, or the welfare. That is the
        fall in system cost less all known payments for the line, the upgrades and the plant.
    queue : bool, default False
        Whether several sites are planned one after the other, not together.
    currency : str, optional
        The label of money in all outputs. By default that of the cost figures, or "$". Nothing is converted.
    cost_benefit : Mapping[str, float], optional
        The terms of the cost-benefit test: `co2_price` and the `market_co2_price` that is in the offers already, both
        per tonne and by period; `discount_rate`; and `years`.
    value_of_lost_load : ByPeriod | Mapping[str, ByPeriod], optional
        The price in $/MWh at which load may be shed, for all loads or by carrier. By default none may be.
    market : Literal['auto', 'coupled', 'hourly'], default 'auto'
        Whether all hours clear together, as in `n.optimize()`, or one by one. "auto" is coupled where the network
        has storage, ramps or caps.
    security : Literal['n-1'] | Security | Mapping[str, Any], optional
        "n-1", or a `Security`: the flows must also fit after any one branch trips. By default the grid is intact.
    expansion : bool, default False
        Whether extendable components respond to the plan too: the long-run market.
    optimize_options : Mapping[str, Any], optional
        Options of `n.optimize()` that shape its model, such as `transmission_losses` or `extra_functionality`.
        `{"as_solved": True}` takes over those with which the network says that it was solved.
    storage : Literal['fixed', 'drop'], optional
        Takes the hourly market, with storage held at its dispatch without the site, or removed.
    solve_first : bool, default False
        Whether PyPSA first sizes the extendable components of an unsolved network.
    offer_blocks : int, default 20
        The number of offer blocks for each quadratic cost, with which the search begins.
    angle_limits : bool, optional
        Whether bus angles are held within ±π. By default only on the paper's networks.
    snapshot_timezone : str, optional
        The zone of the snapshots' clock, for wind that has a zone. By default UTC.
    zones : str | Mapping[Any, Any], optional
        The zones of the accounts: a column of `n.buses`, or a mapping from bus to zone. By default `country`, or else
        `area`, if there is one.
    method : Literal['parametric', 'benders', 'single_level'], default 'parametric'
        How the hourly market is searched. The last two are slower, and serve as checks and for changed models.
    candidate_rates : Literal['exact', 'offers'], default 'exact'
        The rates to search: all of them, or only the generators' offer prices as the paper does.
    time_limit : float, optional
        Seconds from the start of the call, after which the best plan so far is returned. In a ranking, per candidate.
    solver : Literal['highs', 'gurobi'], default 'highs'
        The LP solver of the coupled market, `solve_first` and `verify`. "gurobi" needs the extra of that name.
    solver_options : Mapping[str, Any], optional
        The solver's own options, by its names for them.
    workers : int, optional
        The number of cores to use. By default all.
    cache : str | Path, optional
        A folder in which value curves, long solves and cleared plans are kept for later calls.
    progress : bool, default True
        Whether long work is reported on standard error.
    verbose : bool, default False
        Whether each step is shown on standard error, with PyPSA's own logs and warnings.

    Returns
    -------
    Result
        The plan and the market's answer to it. Print it for the report.

    Raises
    ------
    InputError
        If an input is wrong, or holds something that cannot be modelled.
    SolverError
        If no answer can be trusted.
    """

def integrate_sites(
    network: Networks, sites: Iterable[Site], *, confidence: ByPeriod = 0.0,
    risk_over: Literal['scenarios', 'years'] | None = None,
    weather_years: int | Sequence[int] | Literal['all'] | None = None, credit_probability: ByPeriod = 1.0,
    demand: ByScenario | None = None, probability: ByScenario | None = None, period_count: int | None = None,
    period_hours: ByPeriod = 8760, demand_scale: ByPeriod = 1.0, demand_growth: float = 0.0,
    offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0, objective: Literal['wind', 'profit', 'welfare'] = 'wind',
    queue: bool = False, currency: str | None = None, cost_benefit: Mapping[str, float] | None = None,
    value_of_lost_load: ByPeriod | Mapping[str, ByPeriod] | None = None,
    market: Literal['auto', 'coupled', 'hourly'] = 'auto',
    security: Literal['n-1'] | Security | Mapping[str, Any] | None = None, expansion: bool = False,
    optimize_options: Mapping[str, Any] | None = None, storage: Literal['fixed', 'drop'] | None = None,
    solve_first: bool = False, offer_blocks: int = 20, angle_limits: bool | None = None,
    snapshot_timezone: str | None = None, zones: str | Mapping[Any, Any] | None = None,
    method: Literal['parametric', 'benders', 'single_level'] = 'parametric',
    candidate_rates: Literal['exact', 'offers'] = 'exact', rates: Literal['exact', 'offers'] | None = None,
    time_limit: float | None = None, solver: Literal['highs', 'gurobi'] = 'highs',
    solver_options: Mapping[str, Any] | None = None, workers: int | None = None, cache: str | Path | None = None,
    progress: bool = True, verbose: bool = False,
) -> Result:
    """Plan several sites in one market: together, or with `queue=True` one after the other.

    Parameters
    ----------
    network : Networks
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    sites : Iterable[Site]
        Each with its own bus, wind, name and costs.
    rates : Literal['exact', 'offers'], optional
        "exact" or "offers" here is another spelling of `candidate_rates`.
    **keywords
        As in `integrate`.

    Returns
    -------
    Result
        With a plan for each site.
    """

def make_problem(
    network: Networks, sites: Iterable[Site] | None = None, *, bus: str | None = None,
    wind: ByScenario | pd.DataFrame | None = None, name: str = 'wind', cost_per_mw: ByPeriod | None = None,
    fixed_cost: ByPeriod | None = None, cost_curve: CostPoints | None = None,
    catalogue: Sequence[float] | CostPoints | Literal['standard'] | None = None,
    max_capacity_mw: float | None = None, overnight_cost_per_mw_km: float | None = None,
    length_km: float | None = None, discount_rate: float | None = None, years: int | None = None,
    x: float | None = None, y: float | None = None, wind_share: float = 1.0, line_share: ByScenario | None = None,
    tax_credit: ByScenario = 0.0, capacity_mw: float | None = None,
    rates: ByPeriod | Literal['exact', 'offers'] | None = None, farm_cost_per_mw: ByPeriod | None = None,
    max_farm_mw: float | None = None, farm_overnight_cost_per_mw: float | None = None,
    farm_discount_rate: float | None = None, farm_years: int | None = None, size_farm: bool = True,
    technology: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
    costs: str | Path | Mapping[str, Any] | None = None, line_loss: float | None = None,
    solar: Solar | Mapping[str, Any] | None = None, battery: Battery | Mapping[str, Any] | None = None,
    upgrades: Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal['auto'] | None = None,
    tariff: Literal['energy', 'capacity'] | None = None, contract: Contract | Mapping[str, Any] | None = None,
    confidence: ByPeriod = 0.0, risk_over: Literal['scenarios', 'years'] | None = None,
    weather_years: int | Sequence[int] | Literal['all'] | None = None, credit_probability: ByPeriod = 1.0,
    demand: ByScenario | None = None, probability: ByScenario | None = None, period_count: int | None = None,
    period_hours: ByPeriod = 8760, demand_scale: ByPeriod = 1.0, demand_growth: float = 0.0,
    offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0, objective: Literal['wind', 'profit', 'welfare'] = 'wind',
    queue: bool = False, currency: str | None = None, cost_benefit: Mapping[str, float] | None = None,
    value_of_lost_load: ByPeriod | Mapping[str, ByPeriod] | None = None,
    market: Literal['auto', 'coupled', 'hourly'] = 'auto',
    security: Literal['n-1'] | Security | Mapping[str, Any] | None = None, expansion: bool = False,
    optimize_options: Mapping[str, Any] | None = None, storage: Literal['fixed', 'drop'] | None = None,
    solve_first: bool = False, offer_blocks: int = 20, angle_limits: bool | None = None,
    snapshot_timezone: str | None = None, zones: str | Mapping[Any, Any] | None = None,
    time_limit: float | None = None, solver: Literal['highs', 'gurobi'] = 'highs',
    solver_options: Mapping[str, Any] | None = None, cache: str | Path | None = None, progress: bool = True,
    verbose: bool = False,
) -> Problem:
    """State a question as data, without solving it.

    The keywords of solving hold here for a solve of the network alone, as for `solve_first`. `solve` takes its own.

    Parameters
    ----------
    network : Networks
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    sites : Iterable[Site], optional
        Several sites. For one, give `bus`, `wind` and its other keywords instead.
    bus : str, optional
        The name of the network's bus to which the new line leads.
    wind : ByScenario | pd.DataFrame, optional
        The available wind in MW: a Series in time, a list with a value per snapshot or scenario, a number, or a table
        with the column `wind_mw` and perhaps `probability`, `demand_mw`, `line_share` and `tax_credit`.
    **keywords
        As in `integrate`.

    Returns
    -------
    Problem
        For `solve` or `build_model`.
    """

def rank_candidates(
    network: Networks, *, wind: ByScenario | pd.DataFrame | None = None, buses: Sequence[str] | None = None,
    carriers: Sequence[str] | str | None = None, farm_mw: float | None = None,
    credits: Sequence[float] | None = None, cost_per_mw: ByPeriod | None = None, fixed_cost: ByPeriod | None = None,
    cost_curve: CostPoints | None = None,
    catalogue: Sequence[float] | CostPoints | Literal['standard'] | None = None,
    max_capacity_mw: float | None = None, overnight_cost_per_mw_km: float | None = None,
    length_km: float | None = None, discount_rate: float | None = None, years: int | None = None,
    x: float | None = None, y: float | None = None, wind_share: float = 1.0, line_share: ByScenario | None = None,
    tax_credit: ByScenario = 0.0, capacity_mw: float | None = None,
    rates: ByPeriod | Literal['exact', 'offers'] | None = None, farm_cost_per_mw: ByPeriod | None = None,
    max_farm_mw: float | None = None, farm_overnight_cost_per_mw: float | None = None,
    farm_discount_rate: float | None = None, farm_years: int | None = None, size_farm: bool = True,
    technology: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
    costs: str | Path | Mapping[str, Any] | None = None, line_loss: float | None = None,
    solar: Solar | Mapping[str, Any] | None = None, battery: Battery | Mapping[str, Any] | None = None,
    upgrades: Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal['auto'] | None = None,
    tariff: Literal['energy', 'capacity'] | None = None, contract: Contract | Mapping[str, Any] | None = None,
    confidence: ByPeriod = 0.0, risk_over: Literal['scenarios', 'years'] | None = None,
    weather_years: int | Sequence[int] | Literal['all'] | None = None, credit_probability: ByPeriod = 1.0,
    demand: ByScenario | None = None, probability: ByScenario | None = None, period_count: int | None = None,
    period_hours: ByPeriod = 8760, demand_scale: ByPeriod = 1.0, demand_growth: float = 0.0,
    offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0, objective: Literal['wind', 'profit', 'welfare'] = 'wind',
    queue: bool = False, currency: str | None = None, cost_benefit: Mapping[str, float] | None = None,
    value_of_lost_load: ByPeriod | Mapping[str, ByPeriod] | None = None,
    market: Literal['auto', 'coupled', 'hourly'] = 'auto',
    security: Literal['n-1'] | Security | Mapping[str, Any] | None = None, expansion: bool = False,
    optimize_options: Mapping[str, Any] | None = None, storage: Literal['fixed', 'drop'] | None = None,
    solve_first: bool = False, offer_blocks: int = 20, angle_limits: bool | None = None,
    snapshot_timezone: str | None = None, zones: str | Mapping[Any, Any] | None = None,
    method: Literal['parametric', 'benders', 'single_level'] = 'parametric',
    candidate_rates: Literal['exact', 'offers'] = 'exact', time_limit: float | None = None,
    solver: Literal['highs', 'gurobi'] = 'highs', solver_options: Mapping[str, Any] | None = None,
    workers: int | None = None, cache: str | Path | None = None, progress: bool = True, verbose: bool = False,
) -> Ranking:
    """Rank all buses of a network for one wind, or its generators of some carriers, each with its own profile.

    Each candidate is planned as the only new site. One that fails is listed with the cause, and stops no other.

    Parameters
    ----------
    network : Networks
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    wind : ByScenario | pd.DataFrame, optional
        The wind in MW that is tried at each bus, as for `integrate`.
    buses : Sequence[str], optional
        The buses to try with `wind`. By default all whose carrier is electricity.
    carriers : Sequence[str] | str, optional
        In place of `wind`: the carriers whose generators are the candidates, each at its bus with its `p_max_pu`.
    farm_mw : float, optional
        The size in MW of the farm at each such generator, up to `max_farm_mw`. By default its `p_nom_max`, or else
        its capacity.
    credits : Sequence[float], optional
        The tax credits in $/MWh of the supply curve. By default about six that span the market's prices; [] for none.
        A contract has none.
    **keywords
        As in `integrate`.

    Returns
    -------
    Ranking
        The table, the results, the map and the supply curve.
    """

def rank_sites(
    network: Networks, sites: Iterable[Site], *, confidence: ByPeriod = 0.0,
    risk_over: Literal['scenarios', 'years'] | None = None,
    weather_years: int | Sequence[int] | Literal['all'] | None = None, credit_probability: ByPeriod = 1.0,
    demand: ByScenario | None = None, probability: ByScenario | None = None, period_count: int | None = None,
    period_hours: ByPeriod = 8760, demand_scale: ByPeriod = 1.0, demand_growth: float = 0.0,
    offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0, objective: Literal['wind', 'profit', 'welfare'] = 'wind',
    queue: bool = False, currency: str | None = None, cost_benefit: Mapping[str, float] | None = None,
    value_of_lost_load: ByPeriod | Mapping[str, ByPeriod] | None = None,
    market: Literal['auto', 'coupled', 'hourly'] = 'auto',
    security: Literal['n-1'] | Security | Mapping[str, Any] | None = None, expansion: bool = False,
    optimize_options: Mapping[str, Any] | None = None, storage: Literal['fixed', 'drop'] | None = None,
    solve_first: bool = False, offer_blocks: int = 20, angle_limits: bool | None = None,
    snapshot_timezone: str | None = None, zones: str | Mapping[Any, Any] | None = None,
    method: Literal['parametric', 'benders', 'single_level'] = 'parametric',
    candidate_rates: Literal['exact', 'offers'] = 'exact', rates: Literal['exact', 'offers'] | None = None,
    time_limit: float | None = None, solver: Literal['highs', 'gurobi'] = 'highs',
    solver_options: Mapping[str, Any] | None = None, workers: int | None = None, cache: str | Path | None = None,
    progress: bool = True, verbose: bool = False,
) -> Ranking:
    """Plan each of your own candidates as the only new site, and rank them by the wind that they integrate.

    One that fails is listed with the cause, and stops no other.

    Parameters
    ----------
    network : Networks
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    sites : Iterable[Site]
        The candidates. One without a name of its own is named by its bus.
    rates : Literal['exact', 'offers'], optional
        "exact" or "offers" here is another spelling of `candidate_rates`.
    **keywords
        As in `integrate`.

    Returns
    -------
    Ranking
        The table, the results and the map.
    """

def solve(
    problem: Problem, *, method: Literal['parametric', 'benders', 'single_level'] = 'parametric',
    candidate_rates: Literal['exact', 'offers'] = 'exact', rates: Literal['exact', 'offers'] | None = None,
    time_limit: float | None = None, solver: Literal['highs', 'gurobi'] = 'highs',
    solver_options: Mapping[str, Any] | None = None, workers: int | None = None, cache: str | Path | None = None,
    progress: bool = True, verbose: bool = False,
) -> Result:
    """Solve a problem.

    Parameters
    ----------
    problem : Problem
        From `make_problem`.
    rates : Literal['exact', 'offers'], optional
        "exact" or "offers" here is another spelling of `candidate_rates`.
    **keywords
        As in `integrate`.

    Returns
    -------
    Result
        As from `integrate`.
    """

def value_curves(
    network: Networks, *, bus: str, wind: ByScenario | pd.DataFrame, name: str = 'wind',
    cost_per_mw: ByPeriod | None = None, fixed_cost: ByPeriod | None = None, cost_curve: CostPoints | None = None,
    catalogue: Sequence[float] | CostPoints | Literal['standard'] | None = None,
    max_capacity_mw: float | None = None, overnight_cost_per_mw_km: float | None = None,
    length_km: float | None = None, discount_rate: float | None = None, years: int | None = None,
    x: float | None = None, y: float | None = None, wind_share: float = 1.0, line_share: ByScenario | None = None,
    tax_credit: ByScenario = 0.0, capacity_mw: float | None = None,
    rates: ByPeriod | Literal['exact', 'offers'] | None = None, farm_cost_per_mw: ByPeriod | None = None,
    max_farm_mw: float | None = None, farm_overnight_cost_per_mw: float | None = None,
    farm_discount_rate: float | None = None, farm_years: int | None = None, size_farm: bool = True,
    technology: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
    costs: str | Path | Mapping[str, Any] | None = None, line_loss: float | None = None,
    solar: Solar | Mapping[str, Any] | None = None, battery: Battery | Mapping[str, Any] | None = None,
    upgrades: Sequence[Upgrade | Mapping[str, Any]] | pd.DataFrame | Mapping[str, Any] | Literal['auto'] | None = None,
    tariff: Literal['energy', 'capacity'] | None = None, contract: Contract | Mapping[str, Any] | None = None,
    confidence: ByPeriod = 0.0, risk_over: Literal['scenarios', 'years'] | None = None,
    weather_years: int | Sequence[int] | Literal['all'] | None = None, credit_probability: ByPeriod = 1.0,
    demand: ByScenario | None = None, probability: ByScenario | None = None, period_count: int | None = None,
    period_hours: ByPeriod = 8760, demand_scale: ByPeriod = 1.0, demand_growth: float = 0.0,
    offer_scale: ByPeriod | Mapping[str, ByPeriod] = 1.0, objective: Literal['wind', 'profit', 'welfare'] = 'wind',
    queue: bool = False, currency: str | None = None, cost_benefit: Mapping[str, float] | None = None,
    value_of_lost_load: ByPeriod | Mapping[str, ByPeriod] | None = None,
    market: Literal['auto', 'coupled', 'hourly'] = 'auto',
    security: Literal['n-1'] | Security | Mapping[str, Any] | None = None, expansion: bool = False,
    optimize_options: Mapping[str, Any] | None = None, storage: Literal['fixed', 'drop'] | None = None,
    solve_first: bool = False, offer_blocks: int = 20, angle_limits: bool | None = None,
    snapshot_timezone: str | None = None, zones: str | Mapping[Any, Any] | None = None,
    method: Literal['parametric', 'benders', 'single_level'] = 'parametric',
    candidate_rates: Literal['exact', 'offers'] = 'exact', time_limit: float | None = None,
    solver: Literal['highs', 'gurobi'] = 'highs', solver_options: Mapping[str, Any] | None = None,
    workers: int | None = None, cache: str | Path | None = None, progress: bool = True, verbose: bool = False,
) -> ValueCurves:
    """Trace what each further MW of wind is worth at a bus, in the hourly market. No line cost is needed yet.

    Parameters
    ----------
    network : Networks
        The grid, which is left untouched. A mapping from year to network is a pathway, with a payback period each.
    **keywords
        As in `integrate`.

    Returns
    -------
    ValueCurves
        The curves, which answer questions of cost, risk and credit without tracing again.
    """

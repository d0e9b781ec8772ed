"""What a user gets back."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from windint_plugin.outputs.accounts import ACCOUNT_COLUMNS, DISPLACED_COLUMNS
from windint_plugin.outputs.finance.cash_flow import cash_flow_table
from windint_plugin.outputs.finance.returns import RETURN_COLUMNS, returns_of
from windint_plugin.outputs.grid_figures import BOTTLENECK_COLUMNS, SET_COLUMNS, UPGRADE_COLUMNS
from windint_plugin.outputs.plant import ASSET_COLUMNS
from windint_plugin.outputs.progress import progress_bar
from windint_plugin.outputs.pypsa.planned_network import add_to
from windint_plugin.outputs.pypsa.secure_dispatch import optimize_securely, planned_outages
from windint_plugin.outputs.pypsa.verification import ExtraFunctionality, verify
from windint_plugin.outputs.record import Record, horizon_years, period_number
from windint_plugin.outputs.report.page import fragment, page
from windint_plugin.outputs.report.run import report_of
from windint_plugin.outputs.storage import files
from windint_plugin.outputs.storage.migration import migrated
from windint_plugin.problem.errors import WindintError
from windint_plugin.solvers.choice import Solver
from windint_plugin.solvers.session import Session, in_session

if TYPE_CHECKING:
    import pypsa
    from matplotlib.figure import Figure

    from windint_plugin.inputs.value_types import Networks

MakeAccounts = Callable[[Session], Record]


class Result:
    """A plan and the market's answer to it. Powers are expected values, averaged over the periods.

    With several sites, capacity and wind are totals, and `rates` has a list (or None) per site.
    """

    # A function cannot be saved, so a result that was loaded or unpickled lacks the user's extra_functionality.
    _extra_functionality: ExtraFunctionality | None = None
    _solver_options: Mapping[str, Any] | None = None
    # In the hourly market the accounts take further work, so they are made only once something needs them.
    _make_accounts: MakeAccounts | None = None

    def __init__(
        self,
        record: Record,
        dispatch: pd.DataFrame | Callable[[], pd.DataFrame],
        extra_functionality: ExtraFunctionality | None = None,
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._solver_options = solver_options
        self._record, self._dispatch, self._extra_functionality = record, dispatch, extra_functionality

    @property
    def market(self) -> str:
        """'coupled' if the plan was cleared in the network's whole LP, or 'hourly'."""
        return str(self._record["market"])

    @property
    def method(self) -> str:
        """The method that ran: 'search' in the coupled market, else 'parametric', 'benders' or 'single_level'."""
        return str(self._record["method"])

    @property
    def warnings(self) -> list[str]:
        """What follows the report's decision: that the market is an approximation, or leaves out a constraint."""
        return self._value("warnings")

    @property
    def status(self) -> str:
        """'optimal' if proved over all rates, else 'feasible'; 'falls_short' for a given plan that fails.

        'unconfirmed' if the work was stopped before the whole LP had cleared the plan, whose figures are estimates.
        """
        return str(self._record["status"])

    @property
    def gap(self) -> float | None:
        """How far below a proved bound the objective lies, as a share of it. None if no bound is known."""
        return self._value("gap")

    @property
    def capacity_mw(self) -> float:
        """The line's capacity in MW, or 0 if nothing is built."""
        return self._value("capacity_mw")

    @property
    def rates(self) -> list[Any] | None:
        """The use rate of each period in $/MWh, or None if nothing is built. It is 0 under a plain capacity charge."""
        return self._value("rates")

    @property
    def capacity_charges(self) -> list[Any] | None:
        """The capacity charge of each period in $ per MW and year. None under a use rate, or if nothing is built.

        In a two-part tariff it is what the rate is expected to leave of the payment, and negative for a refund.
        """
        return self._value("capacity_charges")

    @property
    def break_even_rates(self) -> list[Any] | None:
        """The rate of each period at which this dispatch just pays back. None under a capacity charge."""
        return self._value("break_even_rates")

    @property
    def integrated_wind_mw(self) -> float:
        """The wind that the market takes, in MW on average."""
        return self._value("integrated_wind_mw")

    @property
    def delivered_mw(self) -> float:
        """All power that arrives at the grid, in MW on average. `integrated_wind_mw` is the wind's part of it."""
        return self._value("delivered_mw")

    @property
    def net_renewables_mw(self) -> float | None:
        """What arrives, less what other renewables lose to it, in MW on average. None in results of older releases."""
        return self._value("net_renewables_mw")

    @property
    def spilled_wind_mw(self) -> float:
        """The wind that is available and not taken (curtailment), in MW on average."""
        return self._value("spilled_wind_mw")

    @property
    def notes(self) -> list[str]:
        """The decisions taken on the inputs, and the limits of this result."""
        return self._value("notes")

    @property
    def set_aside(self) -> list[str]:
        """What of the network does not respond to the plan, and how it was treated."""
        return self._value("set_aside")

    @property
    def sites(self) -> pd.DataFrame:
        """One row per site: its line, rates and wind, and the market and method."""
        return (
            pd.DataFrame(self._value("sites"))
            .drop(columns=["periods", "best_try"])
            .assign(market=self.market, method=self.method)
            .set_index("name")
            .rename_axis("site")
        )

    @property
    def periods(self) -> pd.DataFrame:
        """One row per site and period: rates, wind, income, payment and the chance of falling short.

        Under a capacity charge, the income is the plant's sales, and the `payment` includes the `plant_payment`. A
        contract has its `support_paid`, which may be negative, and the `lowest_strike` at which the plan pays back or,
        if nothing is built, at which something is.
        """
        rows = [
            {"site": site["name"], "period": number, **period}
            for site in self._record["sites"]
            for number, period in enumerate(site["periods"], 1)
        ]
        table = self._with_horizons(pd.DataFrame(rows).drop(columns=["tie_margin", "value_of_wind", "years", "months"]))
        yearly = ["p50_income", "p90_income", "worst_year_cover"]
        table = table.drop(columns=yearly) if self.years.empty else table.astype(dict.fromkeys(yearly, float))
        optional = ("rate", "break_even_rate", "lowest_rate", "highest_rate", "capacity_charge", "lowest_strike")
        return table.astype(dict.fromkeys(optional, float))

    @property
    def years(self) -> pd.DataFrame:
        """One row per site, period and year: its probability, wind in MW and the line's income in $.

        Empty unless there are several weather years, or the risk is over years.
        """
        rows = [
            {"site": site["name"], "period": number, **year}
            for site in self._record["sites"]
            for number, period in enumerate(site["periods"], 1)
            for year in period["years"] or ()
        ]
        columns = ["site", "period", "year", "probability", "integrated_wind_mw", "income"]
        return self._with_horizons(pd.DataFrame(rows, columns=columns))

    @property
    def farm_mw(self) -> float | None:
        """The size of the farm that answers to the plan, or None if the farm was taken as given."""
        return self._record["farm"] and self._record["farm"]["farm_mw"]

    @property
    def farm(self) -> dict[str, Any] | None:
        """The sized farm's `capacity_factor` and `curtailment`, and in $ per period its `revenue`, `line_fees`,
        `payment` and `margin`. If nothing is built, `lowest_tax_credit` is the $/MWh at which something would be.
        """
        return self._value("farm")

    @property
    def plant(self) -> pd.DataFrame:
        """One row per site and `asset` (farm, solar, battery): its size, and its energy and money per period.

        `delivered_mwh` is what it sends straight to the grid. `payment` and `margin` are NaN if its cost is not known.
        """
        return pd.DataFrame(self._record["plant"], columns=ASSET_COLUMNS).astype({"payment": float, "margin": float})

    @property
    def bottlenecks(self) -> pd.DataFrame:
        """One row per `branch` that holds a site back, the worst first. It is empty if the market is the limit.

        `full_while_spilled` is the share of all hours in which it is full while the grid refuses the site's power, and
        `held_back_mw` an estimate of its part of that spill. `worth_per_mw` is what an upgrade by one MW would save the
        market in a period, and `worth_while_spilled` the part of that in those hours. A constraint of yours has the
        `component` 'Constraint', and its worth is per unit of its limit. `gain_if_relieved_mw` is how much more the
        site sells once the branch is widened, or NaN if that was not checked.

        With `security`, a branch has a row for each `outage` after which it is full. That is empty for the intact grid,
        and the branch's own name if one of its circuits trips. A name that a line and a transformer share has its
        component in front. The gain is that of the branch as a whole.
        """
        return pd.DataFrame(self._record["bottlenecks"] or [], columns=BOTTLENECK_COLUMNS).astype(
            {"gain_if_relieved_mw": float}
        )

    @property
    def outages(self) -> pd.MultiIndex:
        """The branches of the planned network that may trip, as PyPSA's `branch_outages`. Empty without `security`."""
        return planned_outages(self._record)

    @property
    def upgrades(self) -> pd.DataFrame:
        """One row per upgrade that is built. Its `payment` is a list where that differs by period."""
        table = pd.DataFrame(self._value("upgrades"), columns=UPGRADE_COLUMNS)
        return table.assign(
            payment=[payments[0] if len(set(payments)) == 1 else payments for payments in table["payment"]]
        )

    @property
    def upgrade_sets(self) -> pd.DataFrame:
        """One row per set of upgrades that was tried, the best first, with its payment, line and objective."""
        return pd.DataFrame(self._value("upgrade_sets"), columns=SET_COLUMNS)

    @property
    def cost_benefit(self) -> dict[str, Any] | None:
        """The `net_present_value`, `benefit_cost_ratio` and `cost_per_mwh`, with their `benefits` and `costs`.

        `costs_left_out` names the assets whose cost is not known. With upgrades, `given_upgrades` has the same figures
        for the line and the plant alone, against the upgraded grid. None if nothing is built.
        """
        return self._value("cost_benefit")

    @property
    def gains(self) -> pd.DataFrame:
        """One row per period: system cost, the wind's revenue and margin, consumers' share, CO2 avoided.

        `public_cost` adds up the tax credit, a contract's support and consumers' share of the line. `plant_margin` and
        `net_benefit_after_plant` allow for the plant's cost under any tariff, and are NaN unless that is known.
        """
        periods = self._record["periods"]
        table = pd.DataFrame(periods, dtype=float).assign(period=range(1, len(periods) + 1))
        return self._with_horizons(table).set_index("period")

    @property
    def accounts(self) -> pd.DataFrame:
        """One row per `period`, `zone` and `party`: the `change` that the project brings, in $ per period.

        The parties are 'consumers', 'producers', 'storage', 'congestion_rent', 'caps' and 'site', and each of your own
        constraints that takes a rent. The changes come before any tariff, credit or contract, and sum to minus
        `system_cost_change`. It is empty in results of older releases.
        """
        return self._with_horizons(pd.DataFrame(self._whole_record["accounts"], columns=ACCOUNT_COLUMNS))

    @property
    def displaced(self) -> pd.DataFrame:
        """One row per `period` and `carrier`: the `change_mwh` in its net output of electricity.

        What the wind displaces is negative. With storage, converters and 'grid losses', the rows sum to minus what the
        sites deliver. It is empty if nothing is built, and in results of older releases.
        """
        return self._with_horizons(pd.DataFrame(self._whole_record["displaced"], columns=DISPLACED_COLUMNS))

    @property
    def cash_flow(self) -> pd.DataFrame:
        """One row per `site`, `payer` ('line' or 'plant') and `year`, in real terms and before tax. Costs are negative.

        `net` is the sum of `investment`, `upkeep`, `income`, `transfers`, and the `payment` for what has no known
        building cost. Year 0 has the investment. A cost that is not known is NaN. It is empty if nothing is built.
        """
        return cash_flow_table(self._record)

    @property
    def returns(self) -> pd.DataFrame:
        """One row per `site` and `payer`: the `investment`, `rate_of_return`, `payback_year` and `levelised_cost`.

        They follow from its `years` of the `cash_flow`. Where one is NaN, the `remark` says why.
        """
        table = pd.DataFrame(returns_of(self._record), columns=[*RETURN_COLUMNS, "remark"])
        return table.astype(dict.fromkeys(RETURN_COLUMNS[2:], float))

    @property
    def dispatch(self) -> pd.DataFrame:
        """One row per site, period and scenario."""
        if callable(self._dispatch):
            self._dispatch = self._dispatch()
        return self._dispatch.copy(deep=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return copy.deepcopy(self._whole_record)

    def save(self, folder: str | Path) -> None:
        """Write result.json and dispatch.csv for `load_result`, and accounts.csv, displaced.csv and cash_flow.csv.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. Files of these names are replaced only if this package wrote them.
        """
        tables = {"accounts.csv": self.accounts, "displaced.csv": self.displaced, "cash_flow.csv": self.cash_flow}
        files.write_result(Path(folder), self._record, self.dispatch, tables)

    def add_to(self, network: Networks, period: int | None = None) -> Networks:
        """A copy of the network with the sites and their lines, ready for `optimize()`.

        Scenarios that are not the network's snapshots become snapshots, or PyPSA scenarios where hours are coupled.
        An asset that was sized is extendable, unless `period` picks one of several.

        Parameters
        ----------
        network : pypsa.Network or mapping
            The network on which the plan was made. For a pathway, some or all of its networks by year, or one of them.
        period : int, optional
            The payback period, from 1, whose rates and demand it gets. By default the first; or all of them, if the
            network has investment periods or an asset is sized. On a pathway it may be a horizon's year, and is by
            default that in the network's `meta`.

        Returns
        -------
        pypsa.Network
            Or, for a mapping without a `period`, a mapping from year to network.
        """
        return add_to(self._record, self.dispatch, network, period)

    def optimize_securely(self, planned: pypsa.Network, **options: Any) -> tuple[str, str]:
        """Run `planned.optimize()`, with a dispatch that survives the plan's outages at the plan's ratings.

        Unlike PyPSA's `optimize_security_constrained`, it knows circuits and emergency ratings, and adds a limit only
        once a dispatch comes near it. Without `security`, it is `planned.optimize()`.

        Parameters
        ----------
        planned : pypsa.Network
            From `add_to`. It gets the solution.
        **options
            Those of `optimize()`.

        Returns
        -------
        tuple of str
            PyPSA's status and condition.
        """
        return optimize_securely(self._record, planned, options)

    def verify(
        self,
        network: Networks,
        extra_functionality: ExtraFunctionality | None = None,
        *,
        solver: str | None = None,
        solver_options: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Clear the planned network with PyPSA. Storage, ramps and caps that were set aside respond there.

        Parameters
        ----------
        network : pypsa.Network or mapping
            The network on which the plan was made. For a pathway, some or all of its networks by year.
        extra_functionality : callable, optional
            The function with which the plan was made, if it has been saved and opened since.
        solver : {"highs", "gurobi"}, optional
            By default the one with which the plan was made.
        solver_options : mapping, optional
            By default those with which the plan was made, unless it has been saved and opened since.

        Returns
        -------
        pandas.DataFrame
            By site and period, PyPSA's wind in MW, income in $ and farm in MW beside ours, and whether the line pays
            back there. `attrs["notes"]` says what may differ.
        """
        if solver_options is None and solver in (None, self._record["solver"]):
            solver_options = self._solver_options
        chosen = Solver.chosen(solver or self._record["solver"], solver_options)
        with progress_bar() as report, in_session(Session(solver=chosen)):
            report("Clearing the planned network in PyPSA", 0, None)
            return verify(self._record, self.dispatch, network, extra_functionality or self._extra_functionality)

    def to_html(self, path: str | Path | None = None, network: Networks | None = None) -> str:
        """The report with its figures, as one page that needs no other file and loads nothing.

        Parameters
        ----------
        path : str or Path, optional
            A file to which it is also written. One that is there is replaced only if this package wrote it.
        network : pypsa.Network or mapping, optional
            The network or pathway on which the plan was made, for a map.

        Returns
        -------
        str
        """
        from windint_plugin.outputs.figures.maps import GridMap
        from windint_plugin.outputs.report import pictures

        drawn = pictures.of_result(self._whole_record, self.dispatch, None if network is None else GridMap.of(network))
        return page(report_of(self._record).with_pictures(drawn.values()), path)

    def plot(self, period: int = 1) -> Figure:
        """Draw the value of wind, the duration curves and the line's income, in one row per site.

        Parameters
        ----------
        period : int, default 1
            The payback period, from 1, or a horizon's year.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        from windint_plugin.outputs.figures.overview import draw_overview

        return draw_overview(self._record, self.dispatch, period_number(self._record, period), pyplot.figure)

    def plot_week(self, period: int = 1) -> Figure:
        """Draw a week behind each line: what the plant has, what it stores, and what arrives.

        Parameters
        ----------
        period : int, default 1
            The payback period, from 1, or a horizon's year.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        from windint_plugin.outputs.figures.week import draw_week

        return draw_week(self._record, self.dispatch, period_number(self._record, period), pyplot.figure)

    def plot_map(self, network: Networks) -> Figure:
        """Draw the grid with the sites, their bottlenecks and the upgrades that are built.

        Parameters
        ----------
        network : pypsa.Network or mapping
            The network or pathway on which the plan was made. Its buses need coordinates.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        from windint_plugin.outputs.figures.maps import GridMap, draw_plan

        return draw_plan(GridMap.of(network).or_refuse(), self._record, pyplot.figure)

    def _with_horizons(self, table: pd.DataFrame) -> pd.DataFrame:
        """On a pathway, the table with each period's year beside its number."""
        if years := horizon_years(self._record):
            table.insert(table.columns.get_loc("period") + 1, "horizon", [years[y - 1] for y in table["period"]])
        return table

    @property
    def _whole_record(self) -> Record:
        """The record with its accounts."""
        if self._make_accounts:
            settle_accounts(self, Session())
        return self._record

    def _value(self, key: str) -> Any:
        return copy.deepcopy(self._record[key])

    def __getstate__(self) -> dict[str, Any]:
        return {"_record": self._whole_record, "_dispatch": self.dispatch}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._record, self._dispatch = migrated(state["_record"]), state["_dispatch"]

    def __repr__(self) -> str:
        return str(report_of(self._whole_record))

    def _repr_html_(self) -> str:
        return fragment(report_of(self._whole_record))


def record_of(result: Result) -> Record:
    """A result's record as it stands, for reading. Unlike `to_dict`, this does not make its accounts."""
    return result._record


def defer_accounts(result: Result, make: MakeAccounts | None) -> None:
    result._make_accounts = make


def settle_accounts(result: Result, session: Session) -> None:
    """Make the accounts, if they were deferred. If that clearing fails, the plan stands without them."""
    if make := result._make_accounts:
        try:
            result._record |= make(session)
        except WindintError as error:
            result._record["notes"].append(f"There are no accounts. {error}")
        result._make_accounts = None


def load_result(path: str | Path) -> Result:
    """Open a saved result, of this release or an earlier one.

    Parameters
    ----------
    path : str or Path
        The folder that `Result.save` or a run of the command wrote, or the result.json in it.

    Returns
    -------
    Result
    """
    return Result(*files.read_result(Path(path)))

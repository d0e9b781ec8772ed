"""The methods by name."""

from __future__ import annotations

from windint_plugin.methods.hourly import solve_parametric
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.errors import InputError, suggestion
from windint_plugin.problem.problem import Problem
from windint_plugin.problem.solution import Solution

METHODS = ("parametric", "benders", "single_level")


def hourly_only(method: str = "parametric", candidate_rates: str = "exact") -> str | None:
    """The name, for messages, of a chosen option that works in the hourly market only. None if there is none."""
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggestion(str(method), METHODS)}")
    if method != "parametric":
        return f"The method {method}"
    return "candidate_rates=offers" if candidate_rates == "offers" else None


def method_that_runs(name: str, problem: Problem) -> str:
    """The name of the method that `run_method` really uses on this problem when it is asked for `name`."""
    if problem.is_searched:
        return "search"
    return "parametric" if all(site.is_given for site in problem.sites) else name


def run_method(name: str, problem: Problem, settings: Settings) -> Solution:
    is_charged = any(site.is_charged for site in problem.sites)
    if is_charged and (asker := hourly_only(name, settings.rates)):
        raise InputError(
            f"{asker} is a way to choose the paper's use rates. Under a capacity charge or a contract there is no rate "
            "to choose, and payback depends on the prices. Use the default."
        )
    if problem.objective == "welfare" and (asker := hourly_only(name, settings.rates)):
        raise InputError(
            f"{asker} belongs to the paper's model, whose operator does not count the system's cost. For the welfare, "
            "use the default."
        )
    if problem.is_sized and name != "parametric":
        raise InputError(f"The method {name} takes the farm as given. To size it, use parametric.")
    if problem.is_searched:
        if asker := hourly_only(name, settings.rates):
            raise InputError(
                f"{asker} needs each hour's flow to follow from the rate alone. With a battery, or a plant that is "
                "sized beside solar, other sites or for profit, it does not. Use the default."
            )
        from windint_plugin.methods.coupled.confirmation import confirmed
        from windint_plugin.methods.coupled.solve import solve_coupled

        return confirmed(solve_coupled, problem, settings)
    if is_charged:
        from windint_plugin.methods.charge.hourly import solve_with_charge

        return solve_with_charge(problem, settings)
    if problem.is_sized:
        from windint_plugin.methods.farm.solve import solve_with_farm

        return solve_with_farm(problem, settings)
    if name == "parametric" or all(site.is_given for site in problem.sites):
        return solve_parametric(problem, settings)
    # benders and single_level need all of Pyomo, which takes a moment to import.
    if name == "benders":
        from windint_plugin.methods.benders.loop import solve_benders

        return solve_benders(problem, settings)
    from windint_plugin.methods.single_level.solve import solve_single_level

    return solve_single_level(problem, settings)

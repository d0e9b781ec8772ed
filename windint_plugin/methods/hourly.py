"""The method `parametric`, for any number of sites in the hourly market."""

from __future__ import annotations

from dataclasses import replace

from windint_plugin.methods.conclusion import conclude
from windint_plugin.methods.multisite.joint import given_plan, plan_jointly
from windint_plugin.methods.parametric.lone_site import lone_responses, spans_of
from windint_plugin.methods.parametric.most_profit import most_profit
from windint_plugin.methods.parametric.most_welfare import most_welfare
from windint_plugin.methods.parametric.most_wind import Found, most_wind
from windint_plugin.methods.settings import Settings
from windint_plugin.problem.errors import InputError
from windint_plugin.problem.problem import NOTHING, Problem
from windint_plugin.problem.solution import Solution


def solve_parametric(problem: Problem, settings: Settings) -> Solution:
    """Trace the value curves, and then search all rates on them: exactly for one site, and locally for several."""
    is_given = all(site.is_given for site in problem.sites)
    if len(problem.sites) > 1 and problem.objective != "wind" and not is_given:
        raise InputError(
            f"Value curves give the {problem.objective} of one site only. For several, use integrate_sites with its "
            "default method and all rates, or single_level if the case is small."
        )
    alone = [lone_responses(problem, site, settings) for site in problem.sites]
    if is_given:
        return conclude(problem, [given_plan(site) for site in problem.sites], alone, settings, finished=False)
    if len(problem.sites) > 1:
        joint = plan_jointly(problem, alone, settings)
        solution = conclude(
            problem, joint.plans, alone, settings, finished=joint.is_proved, order=joint.order, chosen=joint.chosen
        )
        return replace(solution, notes=(*solution.notes, *joint.notes))

    found = Found(0.0, NOTHING)

    def is_late(best: Found) -> bool:
        """Note the best plan. Stop only once there is one: tracing may use up the time, and a first plan is quick."""
        nonlocal found
        found = best
        return best.value > 0 and settings.seconds_left <= 0

    spans = spans_of(problem, problem.sites[0])
    with settings.until_stopped() as stop:
        if problem.objective == "profit":
            found = most_profit(alone[0], spans, problem.hours, is_late)
        elif problem.objective == "welfare":
            found = most_welfare(problem, alone[0], is_late)
        else:
            found = most_wind(alone[0], spans, stop=is_late)
    finished = not stop and found.bound is None
    return conclude(problem, [found.plan], alone, settings, finished=finished, bound=found.bound)

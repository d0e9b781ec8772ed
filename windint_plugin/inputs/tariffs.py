"""A site's tariff and contract, from its keywords."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

from windint_plugin.inputs.by_period import as_list, in_period, is_list, numbers
from windint_plugin.inputs.keywords import TARIFFS, Site
from windint_plugin.inputs.parts import Contract, as_part
from windint_plugin.problem import limits
from windint_plugin.problem.connection import ASSETS, Resource
from windint_plugin.problem.errors import InputError, refuse, suggestion
from windint_plugin.problem.problem import Project
from windint_plugin.problem.tariff import CapacityCharge, Tariff, UseRate


def strikes_of(site: Site) -> tuple[float | None, ...]:
    """The contract's checked strikes: one for all periods, or one for each. It is empty without a contract."""
    if site.contract is None:
        return ()
    if isinstance(site.contract, Real) or is_list(site.contract):
        raise InputError(f"contract is {site.contract!r}; expected Contract(strike), or a mapping with its fields.")
    given = as_list(as_part(Contract, site.contract, "the contract").strike)
    if all(strike is None for strike in given):
        raise InputError("The contract has no strike in any period. Give one, or leave the contract out.")
    checked = numbers("contract.strike", [0 if strike is None else strike for strike in given], limits.NOT_NEGATIVE)
    return tuple(None if strike is None else number for strike, number in zip(given, checked, strict=True))


def tariff_of(site: Site, period_count: int) -> Tariff:
    share = limits.SHARE.check("wind_share", site.wind_share)
    if site.tariff is not None and not (isinstance(site.tariff, str) and site.tariff in TARIFFS):
        raise InputError(f"There is no tariff '{site.tariff}'. {suggestion(str(site.tariff), TARIFFS)}")
    if site.contract is None:
        return CapacityCharge(share) if site.tariff == "capacity" else UseRate(share)
    strikes, two_sided = strikes_of(site), as_part(Contract, site.contract, "the contract").two_sided
    if two_sided not in (True, False):
        raise InputError(f"contract.two_sided is {two_sided!r}; expected True or False.")
    by_period = tuple(in_period(strikes, y) for y in range(period_count))
    return CapacityCharge(share, strikes=by_period, two_sided=bool(two_sided))


def under_its_tariff(project: Project, site: Site) -> Project:
    """The project with the rates that a capacity charge implies. Refuses what has no meaning beside a contract."""
    if not project.is_charged:
        return project
    if project.has_contract:
        whose = f"The contract of '{site.name}'" if site.name != Site.name else "A contract"
        refuse([f"{whose} {fault}" for fault in _against_a_contract(project, site)])
    rates = project.given_rates or (0.0,) * len(project.resources)
    return replace(project, given_rates=rates, resources=_beside_a_charge(project.resources, rates))


def _against_a_contract(project: Project, site: Site) -> list[str]:
    faults, plant = [], project.plant
    if site.tariff == "energy" or any(project.given_rates or ()):
        faults.append(
            "has no use rate: at a fixed strike, the plant could not pass one on in its offer. It pays a capacity "
            f"charge. Leave out {'the tariff' if site.tariff == 'energy' else 'the rates'}."
        )
    if any(resource.credit.any() for resource in project.resources):
        faults.append("takes the place of a tax credit. Leave out one of the two.")
    for name, asset in zip(ASSETS[:2], plant.assets, strict=False):
        if asset and asset.is_sized:
            remedy = "Set size_farm=False (farm.sized=false)" if name == "farm" else "Give solar.mw"
            faults.append(
                f"is awarded for a plant of given size, but the {name} is to be sized by the market's prices, which "
                f"it would not earn. {remedy}."
            )
    if plant.battery:
        faults.append(
            "pays the same in every hour, so a battery would not be run by the prices at which the market runs it. "
            "Leave out the battery, or take the tariff 'capacity' without a contract."
        )
    return faults


def _beside_a_charge(resources: Sequence[Resource], rates: Sequence[float]) -> tuple[Resource, ...]:
    """Periods that shared a resource still do if their rates are the same, so that they share their work."""
    pairs = list(zip(resources, rates, strict=True))
    made = {(id(resource), rate): replace(resource, rate_beside_charge=rate) for resource, rate in pairs}
    return tuple(made[id(resource), rate] for resource, rate in pairs)

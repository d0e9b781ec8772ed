"""Recognising the generators with which a network sheds load itself. PyPSA has no attribute that marks them."""

from __future__ import annotations

import re
from itertools import compress

import numpy as np

from windint_plugin.problem.market import Kind, Offers, asset_of
from windint_plugin.problem.profile import Array, Profile

_CALLED_SO = re.compile(r"(?i)(?<![a-z])(?:(?:load)?shed(?:ding)?|voll|unserved|lost.load|not.served)(?![a-z])")
_FUEL = re.compile(r"(?i)gas|oil|coal|lignite|diesel|[co]cgt|lng|nuclear|bio|peak")
# To be recognised by its price alone, a shedding generator must offer at _LEAST_PRICE or more, and at _LEAST_GAP times
# the dearest real plant's price or more. That plant's price must reach _TOKEN: anything less is a placeholder.
_LEAST_PRICE, _LEAST_GAP, _TOKEN = 1_000, 10, 1
# Networks add some noise to their costs, so prices within a factor of _SAME_PRICE count as equal.
_SAME_PRICE = 1.1


def shedding_generators(offers: Offers, demand_mw: Profile) -> Array:
    """A mask of the offers that shed load. These emit nothing, and are dearer than all other generators.

    In addition, their name or carrier must say that they shed load. If no generator is named so, they are recognised by
    a price far above any plant's, provided that one stands at every bus that has load.
    """
    price = offers.price.highest()
    is_generator = (offers.kind == Kind.GENERATOR) & (offers.max_mw.highest() > 0)
    may_shed = is_generator & (price > 0) & ~offers.co2_t_per_mwh.ever(lambda tonnes: tonnes != 0)
    labels = [f"{name} {carrier}" for name, carrier in zip(offers.names, offers.carrier, strict=True)]
    is_called_so, has_fuel = (
        np.array([bool(pattern.search(text)) for text in labels], bool) for pattern in (_CALLED_SO, _FUEL)
    )
    named = may_shed & (is_called_so | np.isin(offers.carrier, ["load", "Load"]))  # "load" is PyPSA-Eur's carrier.
    if named.any():
        return named & (price >= price[is_generator & ~named].max(initial=0))
    dearest = may_shed & ~has_fuel & (_SAME_PRICE * price >= price[is_generator].max(initial=0))
    of_plants, loaded = price[is_generator & ~dearest].max(initial=0), np.flatnonzero(demand_mw.highest() > 0)
    is_everywhere = np.isin(loaded, offers.port_bus[dearest[offers.port_offer]]).all()
    return dearest & is_everywhere & (of_plants >= _TOKEN) & (price >= max(_LEAST_PRICE, _LEAST_GAP * of_plants))


def shedding_names(offers: Offers) -> list[str]:
    """The network's own names of the generators that shed load."""
    offer_names = compress(offers.names, offers.sheds & (offers.kind == Kind.GENERATOR))
    return [asset_of(name).removeprefix("Generator ") for name in offer_names]

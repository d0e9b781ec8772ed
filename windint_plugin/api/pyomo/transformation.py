"""The transformation that is registered with Pyomo."""

from __future__ import annotations

from typing import Any

from pyomo.core.base.transformation import Transformation, TransformationFactory


@TransformationFactory.register("windint.single_level", doc="Replace each market by its dual and strong duality.")
class SingleLevel(Transformation):
    def _apply_to(self, model: Any) -> None:
        from windint_plugin.model.duality import to_single_level

        to_single_level(model)

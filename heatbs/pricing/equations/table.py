"""A local vol that is a table. It declares its dates and its kinks, so nothing is searched for or left unseen."""

from functools import partial
from typing import cast

import numpy as np

from ...common.arrays import Array, Real
from ...common.records import take
from ...models.local_vol import TabulatedVol
from ...models.table import vols_at_nodes
from ...refinement.study import Control
from ...tiers.jit import Records
from .. import tuning
from ..plan.first_grid import FirstGrid, Needs
from ..plan.planner import Plan
from ..problem import State
from ..settings import Settings
from .equation import Equation
from .local_vol import LocalVolEquation
from .surfaces import at_kinks
from .varying_rows import During


class TableEquation(LocalVolEquation):
    even = tuning.TABLE_EVEN

    def examined(self, state: State) -> State:
        return state

    def knots(self, state: State, tol: float) -> Array:
        return np.append(state.rates.knots(tol), cast(TabulatedVol, self.model).function.dates)

    def vol_unit(self, state: State) -> Array:
        return Equation.vol_unit(self, state)

    def monotonicity(self, state: State) -> tuple[bool, bool, bool]:
        return False, False, not self.numbers  # which choose a direction for vega, in which some vols may fall

    def control(self, state: State, plan: Plan, first: FirstGrid, tol: float) -> Control:
        control = super().control(state, plan, first, tol)
        return control._replace(erratic=np.maximum(control.erratic, tuning.ERRATIC_IF_TABLE))

    def unseen(self, state: State, plan: Plan, meshes: Records, ratio: Real) -> Real:
        return at_kinks(state, plan, meshes, ratio, partial(self._during, state))

    def _may_stand(self, state: State) -> bool:
        return self._is_steady(state)

    def _needs(self, state: State, plan: Plan, settings: Settings) -> Needs:
        """Most of its periods only pass a smooth value on, which has no short waves to damp."""
        is_smooth = ~plan.kinked & (plan.periods.after < plan.periods.last)
        steps_a_cell = np.where(is_smooth, tuning.STEPS_A_SMOOTH_CELL, tuning.STEPS_A_CELL)
        return super()._needs(state, plan, settings)._replace(steps_a_cell=steps_a_cell)

    def _during(self, state: State, meshes: Records) -> During:
        model, columns, time = cast(TabulatedVol, self.model), meshes["index"]["column"], meshes["time"]
        rows, rates = model.function.row_at(time["start"] + time["length"] / 2), state.rates
        knots, vols = model.function.knots[rows], model.function.heights[rows]
        if np.count_nonzero(self.shift):
            vols += self.shift[columns, None] * model._moves(rows, take(self.numbers, columns))
        rates = rates if rates.stepwise else take(rates, columns)  # else the meshes' own spans will do
        return During(meshes, rates, lambda nodes, growth, _: vols_at_nodes(nodes, growth, knots, vols))

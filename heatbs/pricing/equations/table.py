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
from ..problem import Action, State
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
        triggered = plan.periods.due(Action.TRIGGER).any(axis=0) * tuning.ERRATIC_IF_TRIGGERED / first.finer
        return super().control(state, plan, first, tol)._replace(erratic=np.maximum(triggered, tuning.ERRATIC_IF_TABLE))

    def unseen(self, state: State, plan: Plan, meshes: Records, ratio: Real) -> Real:
        return at_kinks(state, plan, meshes, ratio, partial(self._during, state))

    def _may_stand(self, state: State) -> bool:
        return self._is_steady(state)

    def _needs(self, state: State, plan: Plan, settings: Settings) -> Needs:
        """Only today's short waves and the payoff's need damping. Those between die out in its many periods."""
        is_between = (plan.periods.after > 0) & (plan.periods.after < plan.periods.last)
        steps_a_cell = np.where(is_between, tuning.STEPS_A_CELL_BETWEEN, tuning.STEPS_A_CELL)
        needs = super()._needs(state, plan, settings)
        return needs._replace(steps_a_cell=steps_a_cell, at_a_kink=self._at_triggers(state, plan))

    def _at_triggers(self, state: State, plan: Plan) -> Array:
        """A trigger's step spreads by the vol at its edge, and the cells there are stretched."""
        windows, periods, found = plan.windows, plan.periods, np.ones(plan.kinked.shape)
        for claim in (claim for rule in periods.rules if rule.action == Action.TRIGGER for claim in rule.edges):
            edge, away = claim.edge, np.abs(state.coordinate.x(claim.edge) - windows.focus)
            if not (is_met := away < tuning.MET * windows.deviation).any():
                continue
            vol = self.normal_vol(state, edge + 0 * away, (periods.start + periods.end) / 2) / edge
            slower = np.sqrt(2 * plan.spans.tau / (periods.end - periods.start)) / vol
            found = np.fmax(found, is_met * tuning.AT_A_TRIGGER * slower * np.hypot(1, away / windows.stretch))
        return np.minimum(found, tuning.MOST_AT_A_TRIGGER)

    def _during(self, state: State, meshes: Records) -> During:
        model, columns, time = cast(TabulatedVol, self.model), meshes["index"]["column"], meshes["time"]
        rows, rates = model.function.row_at(time["start"] + time["length"] / 2), state.rates
        knots, vols = model.function.knots[rows], model.function.heights[rows]
        if np.count_nonzero(self.shift):
            vols = np.maximum(vols + self.shift[columns, None] * model._moves(rows, take(self.numbers, columns)), 0)
        rates = rates if rates.stepwise else take(rates, columns)  # else the meshes' own spans will do
        return During(meshes, rates, lambda nodes, growth, _: vols_at_nodes(nodes, growth, knots, vols))

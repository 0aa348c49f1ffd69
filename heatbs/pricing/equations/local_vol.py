"""A vol that varies with the spot: CEV, Bachelier, or a user's function. Chapter 13 of the derivations has it.

u is V, discounted to the period's start. The nodes follow their forwards, so u_τ = D·u_SS: a heat equation whose
capacity is 1/D, where D is half the square of the normal vol. If a barrier holds the nodes still, there is a drift too.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...common.arrays import Array, Mask, Real
from ...common.checks import require
from ...common.errors import InputError
from ...common.hints import Surface
from ...common.records import take
from ...common.surfaces import Elementwise
from ...contracts import Option
from ...market import Market, Model, Terms
from ...models import LocalVol
from ...refinement.study import Control, Reading, round_up
from ...tiers.jit import Records
from .. import tuning
from ..coordinates import Coordinate, Linear
from ..plan.first_grid import FINEST_UNEVEN_WORK, FirstGrid, Needs, control_of, first_grid, smooth_length
from ..plan.periods import Periods
from ..plan.planner import Pattern, Plan, tail_of
from ..problem import State
from ..rates import Rates
from ..rollback.mesh import Group, TimeLevels
from ..settings import Settings
from .calendar import Calendar, representatives, surveyed
from .equation import AtTheSpot, Equation, Initial, KinkedClaim, Row, Rows
from .lamperti import MOST_DEVIATION, lamperti_windows, path_deviation
from .surfaces import unseen
from .varying_rows import During, VaryingRows

# Chosen: a vol is not asked for before this time, since a smile's has no value at 0.
_EARLIEST = 1e-12
# Chosen: a custom payoff is followed down to this part of a cash dividend that can take all of the spot.
_RUINED = 1e-8


class _Numbers(NamedTuple):
    model: Model
    numbers: tuple[Array, ...]  # the model's own, of which the first is its vol
    origin: Array  # the spot at time 0
    horizon: Array  # the last time at which the vol is needed
    shift: Array  # of that vol
    unit: Array  # of a linear coordinate
    stalled: Mask  # whether some period has next to no variance
    calendar: Calendar | None = None  # how a user's function changes with time, if it does


class LocalVolEquation(_Numbers, Equation):
    bump_safety = tuning.LOCAL_BUMP_SAFETY
    even = tuning.LOCAL_EVEN
    name = "a vol that varies with the spot"

    def coordinate(self, state: State) -> Coordinate:
        return (Linear if self.model._signed else Coordinate)(state.spot, self.unit)

    def normal_vol(self, state: State, spot: Array, t: Array) -> Array:
        return self._normal_vol(state.rates, spot, t)

    def plan(self, state: State, periods: Periods, pattern: Pattern, settings: Settings) -> Plan:
        """Its rows are exact for cash and shares, so u needs no weight."""
        tail, entered = tail_of(state, settings), pattern.entered_later
        windows, tau, tail = lamperti_windows(state, periods, tail, self.even, self._may_stand(state), entered)
        lost = self.calendar.lost * np.minimum(state.life.deviation, 1) if self.calendar else 0
        spans, zero = state.rates.span(periods.start, periods.end)._replace(tau=tau), np.zeros(state.size)
        return Plan(periods, windows, spans, zero, zero, (tail + lost) * state.scale, not state.rates.stepwise)

    def to_heat(self, state: State, plan: Plan, meshes: Records) -> Initial:
        return KinkedClaim(state.terminal)

    def rows(self, state: State, plan: Plan, group: Group, times: TimeLevels, order: int, last: Rows | None) -> Rows:
        rows = VaryingRows(self._during(state, group.meshes), group, times, plan.contact, order)
        if state.barriers:  # a restart needs it
            group.meshes["ends"]["asymmetry"] = rows.asymmetry()
        return rows

    def from_heat(self, state: State, plan: Plan, today: AtTheSpot) -> Reading:
        unstretch(today.u, np.resize(np.asarray(plan.windows.stretch)[0], len(today.clearance)))
        return today.reading(state, today.u)

    @classmethod
    def check(cls, option: Option, market: Market) -> None:
        model = market._model
        assert model
        Equation.check(option, market)
        if market.dividends and not model._takes_dividends:
            raise InputError(
                "LocalVol.from_implied with discrete dividends is not supported, since Dupire's formula needs a "
                "forward with no jumps; `fit` takes dividends, or use a dividend_yield that gives the same forwards"
            )
        if option.exercise == "american" and option.payoff in ("cash", "asset") and not model._signed:
            needed = "greater than 0 for an American digital under this model"
            require(option.strike > 0, "strike", needed, option.strike)  # no mesh in log S has a node at 0

    @classmethod
    def given(cls, state: State, market: Market, row: Row) -> State:
        model = market._model
        assert model
        origin, numbers, zero = row(market.spot), tuple(map(row, model._fields().values())), np.zeros(state.size)
        equation = cls(model, numbers, np.where(origin > 0, origin, 1), state.expiry, zero, 1 + zero, zero > 0)
        if not (model._signed and state.per_share):
            return state._replace(equation=equation)
        # The spot and the strike may both be near 0, so the scale is at least the spot's standard deviation.
        deviation = equation.normal_vol(state, state.spot, state.today) * np.sqrt(state.expiry - state.today)
        return state._replace(equation=equation, unit=np.abs([state.spot, state.unit, deviation]).max(axis=0))

    @np.errstate(all="ignore")
    def examined(self, state: State) -> State:
        if self.model._smooth or not (alive := (state.spot > 0) & (state.expiry > state.today)).any():
            return state
        # The paths of a successor do not end at this one's barriers.
        widest = state._replace(rules=(), successors=()) if state.successors else state
        probes = representatives(widest, np.flatnonzero(alive))
        is_origin = probes.spot == cast(LocalVolEquation, probes.equation).origin
        probes = _changed(probes, horizon=np.full(probes.size, state.expiry[alive].max()))
        model = cast(LocalVol, self.model)
        expiries = np.concatenate([each.expiry[alive & (each.expiry > 0)] for each in (*state.successors, state)])
        calendar, is_elementwise, *_ = surveyed(probes, is_origin, model, _given, expiries)
        model = replace(model, function=cast(Surface, Elementwise(model.function))) if is_elementwise else model
        successors = [_changed(each, model=model, calendar=calendar) for each in state.successors]
        return _changed(state, model=model, calendar=calendar)._replace(successors=successors)

    def scaled(self, state: State, periods: Periods) -> State:
        (deviation, stalled), life = path_deviation(state, periods), state.expiry - state.today
        unit = np.maximum(np.abs(state.spot), self.model._signed * deviation)
        unit = np.where(unit > 0, unit, 1)
        vol = np.minimum(deviation / unit, MOST_DEVIATION) / np.sqrt(life)
        if not life.all():
            vol = np.where(life > 0, vol, self.normal_vol(state, state.spot, state.today) / unit)
        return state._replace(rates=state.rates._replace(vol=vol), equation=self._replace(unit=unit, stalled=stalled))

    def stalls(self) -> Mask:
        return self.stalled

    def knots(self, state: State, tol: float) -> Array:
        return np.append(state.rates.knots(tol), self.calendar.knots(tol) if self.calendar else ())

    def bumped(self, state: State, vol: Real, rate: Real) -> State:
        return state._replace(rates=state.rates.bumped(0.0, rate), equation=self._replace(shift=self.shift + vol))

    def vol_unit(self, state: State) -> Array:
        return self.numbers[0] if self.numbers else super().vol_unit(state)

    def first_grid(self, state: State, plan: Plan, settings: Settings) -> FirstGrid:
        return first_grid(state, plan, settings, self._needs(state, plan, settings))

    def _needs(self, state: State, plan: Plan, settings: Settings) -> Needs:
        windows, carry = plan.windows, plan.spans.carry
        density: Real = tuning.NODES_A_LOG
        if plan.obstacle and self.model._signed:  # nodes that a drift draws together start far apart, and must see it
            density = np.maximum(density, tuning.NODES_A_LAYER / windows.deviation * np.exp(-1 - carry))
        # The work is in the finest grid, so the first is chosen for the third to be enough.
        nx = (tuning.LOCAL_ERROR * state.life.deviation / (settings.tol * state.allowance)) ** 0.25
        least = round_up(np.clip(nx, *tuning.UNEVEN_NX), tuning.FINE_RUNGS)
        steps = tuning.STEPS_A_CARRY * np.abs(carry)  # the vol that a node meets changes as its forward does
        return Needs(density * windows.width, steps, least, tuning.STEPS_A_CELL, tuning.FINE_RUNGS)

    def control(self, state: State, plan: Plan, first: FirstGrid, tol: float) -> Control:
        safety = tuning.SAFETY_WITH_DATES if plan.obstacle else tuning.SAFETY_IF_IRREGULAR * bool(state.triggers)
        control = control_of(state, plan, first, tol, FINEST_UNEVEN_WORK, safety)
        if self.calendar:  # it may be ever less smooth towards today, as a smile's is
            erratic = np.maximum(control.erratic, tuning.ERRATIC_IF_CHANGING * (plan.periods.last > 0))
            control = control._replace(length=smooth_length(state, plan, plan.kinked | True), erratic=erratic)
        return control._replace(rough=control.rough or not self.model._smooth)

    def meshes(self, state: State, plan: Plan, first: FirstGrid) -> Records:
        meshes, windows = super().meshes(state, plan, first), plan.windows
        meshes["nodes"]["pinned"] = windows.still
        meshes["coordinate"]["focus"], meshes["coordinate"]["stretch"] = windows.focus, windows.stretch
        meshes["time"]["steady"] = windows.still & self._is_steady(state)
        return meshes

    def place_of(self, state: State, plan: Plan, spot: Array) -> Array:
        windows = plan.windows
        return windows.stretched(np.where(windows.still, state.coordinate.x(spot), super().place_of(state, plan, spot)))

    def range_paid(self, state: State, plan: Plan, paid: Mask) -> tuple[Array, Mask]:
        windows, dividends, least = plan.windows, plan.periods.dividends, state.coordinate.least_spot
        x = windows.unstretched(np.array([windows.low, windows.high]))
        before = state.coordinate.spot(x) * np.where(windows.still, 1, np.exp(plan.spans.carry))
        spots = np.array([before, dividends.after(before, least)])
        ruined = (paid & (spots[1, 0] == least)).any(axis=0)
        spots = np.where(spots > least, spots, _RUINED * dividends.cash)
        x = np.where(paid, state.coordinate.absolute().x(spots), np.nan)
        return np.array([np.nanmin(x, axis=(0, 1, 2)), np.nanmax(x, axis=(0, 1, 2))]), ruined

    def unseen(self, state: State, plan: Plan, meshes: Records, ratio: Real) -> Real:
        if self.model._smooth:
            return 0.0
        found = unseen(state, plan, meshes, ratio, partial(self._during, state), self.calendar is None)
        if self.calendar is None:
            return found
        # Its grids are compared over so short a length that errors in space and in time can cancel in all three.
        usual = tuning.CHANGING_ERROR * state.life.deviation * (4 / (ratio * meshes["nodes"]["nx"][0])) ** 4
        return found + (plan.periods.last > 0) * usual * state.scale

    def _normal_vol(self, rates: Rates, spot: Array, t: Array) -> Array:
        t, terms = np.maximum(t, _EARLIEST), self._terms(rates)
        if self.model._signed or spot.min(initial=1) > 0:
            return self.model._normal_vol(spot, t, terms)
        return (spot > 0) * self.model._normal_vol(np.where(spot > 0, spot, self.origin), t, terms)

    def _terms(self, rates: Rates) -> Terms:
        def forward(t: Array) -> Array:
            return self.origin * np.exp(rates.span(np.zeros(1), t).carry)

        return Terms(self.numbers, self.shift, forward, self.horizon)

    def _during(self, state: State, meshes: Records) -> During:
        rates, equation, time = state.rates, self, meshes["time"]
        if state.size > 1 or len(meshes) > 1:
            rates, equation = take((rates, equation), meshes["index"]["column"])

        def at_nodes(nodes: Array, growth: Array, part: Array) -> Array:
            t = time["start"] + part * time["length"]
            return equation._normal_vol(rates, nodes * growth[:, None], t[:, None]) / growth[:, None]

        return During(meshes, rates, at_nodes)

    def _may_stand(self, state: State) -> bool:
        """Whether a mesh may stand still with no barrier. A free boundary is placed a little better if it does not."""
        return self._is_steady(state) and not state.exercise

    def _is_steady(self, state: State) -> bool:
        """Whether one set of rows serves a whole period, on a mesh that stands still."""
        return self.calendar is None and state.rates.stepwise


def _given(state: State, spot: Array, t: Array) -> Array:
    equation = cast(LocalVolEquation, state.equation)
    return equation.model._given(spot, t, equation._terms(state.rates))


def _changed(state: State, **fields: Array | Model | Calendar | None) -> State:
    """With other numbers in its equation."""
    return state._replace(equation=cast(LocalVolEquation, state.equation)._replace(**fields))  # type: ignore[arg-type]


def unstretch(derivatives: Array, stretch: Array) -> None:
    """From derivatives in y to those in x = stretch·sinh(y/stretch), at 0."""
    derivatives[3] -= derivatives[1] / stretch**2
    derivatives[4] -= 4 * derivatives[2] / stretch**2

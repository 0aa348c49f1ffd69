"""Večeř's traded account, which pays a mean of the spot. Chapter 15 of the derivations finds its equation.

It holds shares for each part of the mean that is still to come, and sells them when that part is fixed. Its worth and
its holding are counted in shares, priced at what a share is worth today, and then divided by a unit. The worth z has no
drift: dz = σ·(holding − z) dW. So u_zz = capacity·u_τ, with τ = ½∫σ² dt and the capacity 1/(holding − z)². Only that
changes with time, so a fixing or a knot costs a step and no restart, and one mesh serves the whole life.

The value bends at the payoff's kink, z = 0. If the variance is large, it also bends in a thin layer beside the holding:
z has no vol there, so it only creeps up to it. That matters most at the top, which is the largest holding. So the nodes
are even in y, the sum of an arcsinh about the kink and another about the top. A variance is that of the share's log.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from ...common.arrays import Array, Mask, Real
from ...common.records import take
from ...heat.core.kernel import CRANK_NICOLSON, Ends, March
from ...heat.core.medium import Medium
from ...heat.core.reading import ORDERS, on_uneven_nodes
from ...heat.core.rows import NEIGHBOUR, fill_rows, weigh_by_capacity
from ...refinement.study import Control, Reading, Regularity, round_up
from ...tiers.jit import Records
from .. import tuning
from ..coordinates import Coordinate, Linear
from ..plan.first_grid import FINEST_NX, FINEST_UNEVEN_WORK, FirstGrid, Spacing, check_grid, fixed_order
from ..plan.periods import Periods
from ..plan.planner import Pattern, Plan, check_deviation, tail_of
from ..plan.windows import Windows
from ..problem import State
from ..rates import Rates
from ..rollback.mesh import Group, TimeLevels, first_meshes, steep
from ..settings import DEFAULT_TOL, Settings
from .equation import AtTheSpot, Equation, Initial, KinkedClaim, Rows

# Chosen: the parts of a continuous mean's life at which its holding is looked at.
_MOMENTS = np.linspace(0, 1, 33)[1:-1, None]
# Derived: the part of the usual reach that the window has. An end matters only to paths that go there and come back, so
# a half would do. The rest is a margin, for a holding that changes.
_WAY = 0.65
# Chosen, so that no state takes more than seconds: the most nodes, and nodes × steps, that a layer may call for.
_FIRST_NX, _FIRST_WORK = 2048, 2**19
# Measured: the nodes × steps whose rows are made at a time.
_ROWS = 2**15
# Chosen: the capacity is infinite at the holding, so the square of this part of a cell is added to (holding − z)². That
# costs an error in h², which is extrapolated away with the rest.
_BLUR = 0.05
# Chosen: a kink within this many cells of a node is on it.
_ON_A_NODE = 1e-6
_END_WEIGHTS = np.eye(3, 2)[..., None]


@dataclass(frozen=True)
class Schedule:
    fixings: Array | None  # their times, for the whole batch; or None for a continuous mean
    floating: bool  # whether the account is long one share and short the mean


class _Numbers(NamedTuple):
    schedule: Schedule
    market: Rates  # the contract's own
    share: Array  # today's value of a share at expiry
    opening: Array  # the holding just after today, in money
    weight: Array  # of one fixing in the mean, or of one year in a continuous mean
    expiry: Array
    last: Array  # an instant after the expiry. A later fixing belongs only to other contracts of the batch.
    unit: Array  # of z, in money
    vol: Array  # a typical one of the share, which only sizes the bump for vega


class Account(_Numbers, Equation):
    values_a_call = 2**14
    name = "an arithmetic Asian"

    def coordinate(self, state: State) -> Coordinate:
        return Linear(state.spot, self.unit)

    def normal_vol(self, state: State, spot: Array, t: Array) -> Array:
        """Only for just after today, which is all that theta asks for."""
        return self.market.at(t).vol * np.abs(self.opening - spot)

    def plan(self, state: State, periods: Periods, pattern: Pattern, settings: Settings) -> Plan:
        dates, tail = self._dates(state, settings.tol), tail_of(state, settings)
        life = self._life(dates)
        check_deviation(np.sqrt(life.integral(1)))
        stretch, (nt, graded) = _stretch(state, life), _steps(life, dates)
        if settings.grid:
            nt, graded = settings.grid.nt * np.sign(nt), 0 * graded
        # The holding moves while the mean is taken. Under a carry, it moves slowly for some of that time.
        moving = np.abs(life.holding - life.top) > tuning.CLOSEST * life.top
        layer = tuning.ACCOUNT_LAYER / (life.integral(moving) * (1 + life.carry / 2))
        gap = 0 * layer if self.schedule.fixings is None else np.sqrt(np.max(moving * life.variance, axis=0))
        low, high = map(stretch.y, _window(state, life, tail))
        windows, zero = Windows.single(low, high, state.life.deviation), np.zeros(state.size)
        own = _Layout(stretch, dates, nt, graded, layer, gap)
        return Plan(
            periods, windows, state.rates.span(periods.start, periods.end), zero, zero, tail * state.scale, own=own
        )

    def to_heat(self, state: State, plan: Plan, meshes: Records) -> Initial:
        return KinkedClaim(state.terminal)

    def rows(self, state: State, plan: Plan, group: Group, times: TimeLevels, order: int, last: Rows | None) -> Rows:
        account, layout, spot = take((self, _layout(plan), state.spot), group.meshes["index"]["column"])
        return _AccountRows(group, account, layout, spot, order)

    def from_heat(self, state: State, plan: Plan, today: AtTheSpot) -> Reading:
        """u is the value itself."""
        return today.reading(state, today.u)

    def scaled(self, state: State, periods: Periods) -> State:
        """The typical vols spread the kink as far as the account does. The state's is 0 if the outcome is sure."""
        life, length = self._life(self._dates(state, DEFAULT_TOL)), state.expiry - state.today
        spreading, exposure = life.integral(life.holding**2), life.holding**2 * np.diff(life.times, axis=0)
        is_open = (length > 0) & (state.spot / self.unit < life.top)  # from the top on, z cannot end below 0
        rates = state.rates._replace(vol=np.where(is_open, np.sqrt(spreading / length), 0))
        return state._replace(rates=rates, equation=self._replace(vol=np.sqrt(spreading / exposure.cumsum(axis=0)[-1])))

    def date_count(self, state: State) -> int:
        return len(self._inner_dates(DEFAULT_TOL))

    def bumped(self, state: State, vol: Real, rate: Real) -> State:
        return state._replace(equation=self._replace(market=self.market.bumped(vol, rate)))

    def vol_unit(self, state: State) -> Array:
        return self.vol

    def first_grid(self, state: State, plan: Plan, settings: Settings) -> FirstGrid:
        layout, (width,), grid = _layout(plan), plan.windows.width, settings.grid
        least = (tuning.ACCOUNT_ERROR * state.life.deviation / (settings.tol * state.allowance)) ** 0.25
        nt, least = layout.nt.sum(axis=0), np.maximum(np.clip(least, *tuning.UNEVEN_NX), width / tuning.LONGEST_CELL)
        wanted, affordable = width / layout.layer, np.minimum(_FIRST_NX, _FIRST_WORK / nt)
        nx = round_up(np.maximum(least, np.minimum(wanted, affordable)), tuning.FINE_RUNGS)
        is_first_order = (layout.gap > tuning.FIRST_ORDER_GAP) | (wanted > affordable)
        regularity = np.where(layout.gap > tuning.RAGGED_GAP, Regularity.RAGGED.value, Regularity.SMOOTH.value)
        regularity = np.where(is_first_order, Regularity.FIRST_ORDER.value, regularity)
        if grid:
            check_grid(grid, state, np.count_nonzero(layout.nt, axis=0).max())
            nx = np.full(state.size, float(grid.nx))
        spacing = np.full((1, state.size), (Spacing.EVEN if grid else Spacing.SMOOTH).value)
        order, layer = fixed_order(regularity.any()), layout.layer[None]
        return FirstGrid(nx[None], nt[None], spacing, layer, layer, regularity, np.zeros(state.size, bool), order=order)

    def control(self, state: State, plan: Plan, first: FirstGrid, tol: float) -> Control:
        layout, (nx,), (nt,) = _layout(plan), first.nx, first.nt
        cell, slope = plan.windows.width[0] / nx, layout.stretch.slope(state.spot / self.unit)
        return Control(
            allowed=tol * state.allowance * state.scale - plan.tail,
            size=state.scale,
            length=np.minimum(tuning.ACCOUNT_SMOOTH, 2 * np.maximum(layout.layer, cell)) * slope,
            cell=cell * slope,
            work=nx * nt,
            finest=np.minimum(FINEST_NX / nx, np.sqrt(FINEST_UNEVEN_WORK / (nx * nt))),
            safety=tuning.ACCOUNT_SAFETY[first.regularity],
            regularity=first.regularity,
        )

    def meshes(self, state: State, plan: Plan, first: FirstGrid) -> Records:
        return first_meshes(state, plan, first)

    def anchor(self, state: State, plan: Plan) -> Array:
        return _layout(plan).stretch.y(np.zeros(state.size))

    def holding(self, times: Array) -> Array:
        """The holding midway between each two `times`, [part, batch], which fall from the end of the account's life.

        A continuous mean's is summed over the parts, each at its mean carry. That is exact if the carry changes only at
        those times. Otherwise its error is a series in the square of the step, as Crank–Nicolson's is.
        """
        # `ahead` is the shares for the parts of the mean to come, unweighted.
        if (fixings := self.schedule.fixings) is None:
            carry = self.market.span(times, self.expiry).carry
            lag = 0.5 * (carry[:-1] - carry[1:])
            change = np.expm1(lag)  # from each part's later half to its earlier one
            later = 0.5 * (times[:-1] - times[1:]) * np.exp(-carry[:-1])
            later *= np.divide(change, lag, out=np.ones(lag.shape), where=lag != 0)
            ahead = later.copy()
            ahead[1:] += (later * (2 + change)).cumsum(axis=0)[:-1]
        else:
            dates, coming = fixings[:, None], fixings.searchsorted((times[:-1] + times[1:]) / 2, "right")
            shares = np.zeros((len(dates) + 1, len(self.last)))
            np.exp(-self.market.span(dates, self.expiry).carry, out=shares[:-1], where=dates <= self.last)
            ahead = shares[::-1].cumsum(axis=0)[::-1][coming, np.arange(shares.shape[1])]
        return self.share * (1 - self.weight * ahead if self.schedule.floating else self.weight * ahead) / self.unit

    def _inner_dates(self, tol: float) -> Array:
        """Between two fixings a curve counts only by its integral, and so needs no knots."""
        return np.unique(self.market.knots(tol)) if self.schedule.fixings is None else self.schedule.fixings

    def _dates(self, state: State, tol: float) -> Array:
        """Where the steps must have a level, from today to expiry."""
        dates = np.concatenate([[-np.inf], self._inner_dates(tol), [np.inf]])[:, None]
        return np.minimum(np.maximum(dates, state.today), state.expiry)

    def _life(self, dates: Array) -> "_Life":
        times = dates
        if self.schedule.fixings is None:
            times = np.sort(np.vstack([dates[0] + _MOMENTS * (dates[-1] - dates[0]), dates]), axis=0)
        holding, span = self.holding(times[::-1])[::-1], self.market.span(times[:-1], times[1:])
        top, carry = self.share if self.schedule.floating else self.opening, np.abs(span.carry).cumsum(axis=0)[-1]
        return _Life(self.schedule, times, holding, 2 * np.maximum(span.tau, 0), top / self.unit, carry)


class _Life(NamedTuple):
    """An account's life, in parts. Each table is [part, batch]."""

    schedule: Schedule
    times: Array  # at which the parts begin and end, so it has one more row
    holding: Array  # in the middle of each part
    variance: Array
    top: Array  # [batch], as is the next
    carry: Array  # ∫|r − q| dt, part by part

    def integral(self, table: Real | Mask) -> Array:
        """Σ table × variance over the parts. It adds them in order, so that rounding does not depend on the batch."""
        return (table * self.variance).cumsum(axis=0)[-1]


class Stretch(NamedTuple):
    """y = arcsinh(z/near_kink) + arcsinh((z − top)/near_top). Nodes are nearly even within those two distances."""

    near_kink: Array
    top: Array
    near_top: Array

    def y(self, z: Array) -> Array:
        return np.arcsinh(z / self.near_kink) + np.arcsinh((z - self.top) / self.near_top)

    def z(self, y: Array) -> Array:
        """The inverse of `y`. The exponential of the first arcsinh is the root of a quadratic."""
        falling, rising = (self.near_kink + self.near_top * np.exp(way * y) for way in (-1, 1))
        root = (self.top + np.sqrt(self.top**2 + falling * rising)) / falling
        return 0.5 * self.near_kink * (root - 1 / root)

    def slope(self, z: Array) -> Array:
        """dz/dy."""
        return 1 / (1 / np.hypot(z, self.near_kink) + 1 / np.hypot(z - self.top, self.near_top))


class _Layout(NamedTuple):
    """An account's nodes, and its first grid's steps in each span between two fixings or knots."""

    stretch: Stretch
    dates: Array  # [span + 1, batch], from the start on. A span may be empty.
    nt: Array  # [span, batch], as is the next
    graded: Array  # 1 if its steps are short at both ends, and 0 if they are even
    layer: Array  # the width in y of that beside the holding
    gap: Array  # the largest deviation of the share between two fixings


def _layout(plan: Plan) -> _Layout:
    return cast(_Layout, plan.own)


def _steps(life: _Life, dates: Array) -> tuple[Array, Array]:
    """For each span between the `dates`: its steps, and whether they are graded."""
    variance, spreading = life.variance, life.variance * life.holding**2
    if life.schedule.fixings is None:  # add up each span's parts
        moments = dates[0] + _MOMENTS[..., None] * (dates[-1] - dates[0])
        first = np.arange(len(dates))[:, None] + (moments < dates).sum(axis=0)
        before = (np.vstack([0 * life.top, each.cumsum(axis=0)]) for each in (variance, spreading))
        variance, spreading = (np.diff(np.take_along_axis(each, first, 0), axis=0) for each in before)
    # `spreading` is the variance of z at the kink. The march adds it up from expiry back.
    so_far = spreading[::-1].cumsum(axis=0)[::-1]
    graded = spreading > tuning.SUDDEN * (so_far - spreading)
    nt = np.maximum(tuning.ACCOUNT_STEPS * spreading / so_far[0], tuning.STEPS_A_DEVIATION * np.sqrt(variance))
    if life.schedule.fixings is None:  # or each step would act as a long wait between two fixings
        nt += variance
    least = np.where(graded, tuning.GRADED_STEPS, dates[1:] > dates[:-1])  # even a vol of 0 has a step, for its bumps
    return np.ceil(np.maximum(nt, least)), 1.0 * graded


def _stretch(state: State, life: _Life) -> Stretch:
    """`near_top` is the closest that paths creep to the top, at any time."""
    from_the_top = slice(None, None, -1 if life.schedule.floating else 1)
    creeping = np.maximum(np.exp(-tuning.CREEP * np.sqrt(life.variance[from_the_top].cumsum(axis=0))), tuning.CLOSEST)
    distance = np.abs(life.top - life.holding[from_the_top]) + life.top * creeping
    # A knot after expiry leaves an empty part, which must not make the mesh depend on the batch.
    counts = (np.diff(life.times, axis=0)[from_the_top] > 0) | (life.schedule.fixings is not None)
    near_top = distance.min(axis=0, where=counts, initial=np.inf)
    near_kink = np.minimum(tuning.ACCOUNT_EVEN * state.life.deviation, tuning.ACCOUNT_MOST_EVEN * life.top)
    return Stretch(near_kink, life.top, near_top)


def _window(state: State, life: _Life, tail: Array) -> tuple[Array, Array]:
    """The least and the most z, which lie beyond both the kink and the spot.

    Paths go as far as Lamperti's distance ∫dz/deviation(z) allows. Over the life, the variance at z is in proportion to
    (z − middle)² + width², so that distance is an arcsinh.
    """
    variance, spot, top = life.integral(1), state.spot / state.jacobian, life.top
    middle = life.integral(life.holding) / variance
    width = np.maximum(np.sqrt(life.integral((life.holding - middle) ** 2) / variance), tuning.CLOSEST * top)
    tail = tail / np.maximum(top * state.jacobian / state.scale, 1)
    reach = _WAY * np.sqrt(variance * np.maximum(-2 * np.log(tail), tuning.LEAST_REACH**2))
    low, high = (
        middle + width * np.sinh(np.arcsinh((inner - middle) / width) + way * reach)
        for inner, way in ((np.minimum(spot, 0), -1), (np.maximum(spot, 0), 1))
    )
    # A martingale seldom grows by a factor of 1/tail. And from the top on, the value is the payoff.
    return np.maximum(low, np.minimum(np.minimum(spot, middle), -top) / tail), np.minimum(high, top)


class _AccountRows(Rows):
    """The account's equation on uneven nodes. Its numbers have a column for each mesh."""

    def __init__(self, group: Group, account: Account, layout: _Layout, spot: Array, order: int) -> None:
        super().__init__(group)
        self._account, self._layout, self._spot, self._order = account, layout, spot / account.unit, order
        nodes, kink = group.meshes["nodes"], layout.stretch.y(0 * spot)
        cells = np.arange(group.nx + 1.0)[:, None] - np.ceil((kink - nodes["first"]) / nodes["h"] - _ON_A_NODE)
        self._z = layout.stretch.z(kink + cells * nodes["h"]) * (cells != 0)

    def spots(self) -> Array:
        return self._account.unit * self._z

    def marches(self, u: Array, worth: Array | None) -> Iterator[March]:
        z, (lengths, holdings, tau) = self._z, self._steps()
        widths = np.concatenate([z[1:2] - z[:1], (z[2:] - z[:-2]) / 2, z[-1:] - z[-2:-1]])
        # A fixed grid's steps are even, so its first two are implicit.
        damped = 2 * (self.group.meshes["time"]["spacing"][0] == Spacing.EVEN.value)
        implicit, blur = np.where(np.arange(len(tau)) < damped, 1.0, CRANK_NICOLSON), _BLUR * widths
        # These rows are for u_τ = u_zz, with no capacity yet.
        (mass, stiffness), neighbour = np.zeros((2, 1, len(z), 3, z.shape[1])), NEIGHBOUR * (self._order == 4)
        fill_rows(z, np.full((1, *z.shape), np.sqrt(2)), np.zeros((1, z.shape[1])), neighbour, mass, stiffness)

        ends, block = Ends(u[[0, -1]][None], weights=_END_WEIGHTS), _ROWS // u.size + 1
        weighted = np.empty((min(block, len(tau)), *mass.shape[1:]))
        for first in range(0, len(tau), block):
            steps, medium = slice(first, first + block), Medium(weighted, stiffness)
            weigh_by_capacity(mass[0], z, blur, holdings[steps], weighted)
            yield March(implicit[steps], tau[steps], ends, order=4, medium=medium, lengths=lengths - float(first))

    def read(self, u: Array, today: AtTheSpot) -> None:
        today.u[:ORDERS, self.group.meshes["index"]["slot"]] = on_uneven_nodes(self._spot, self._z, u)

    def _steps(self) -> tuple[Array, Array, Array]:
        """The number of steps on each mesh; and each step's holding and τ, [step, mesh], from the end back."""
        account, (_, dates, nt, graded, *_) = self._account, self._layout
        counts, spans = np.ceil(nt * self.group.meshes["index"]["ratio"]).astype(np.intp)[::-1].T, len(nt)
        lengths, flat = counts.sum(axis=1), counts.ravel()
        # All of the steps in one list. `s` is where each begins, as a part of its span, before grading.
        owner = np.arange(flat.size).repeat(flat)
        column, span, taken = owner // spans, spans - 1 - owner % spans, np.arange(len(owner))
        s, step = (taken - (flat.cumsum() - flat)[owner]) / flat[owner], taken - (lengths.cumsum() - lengths)[column]
        gone, years = s + graded[span, column] * (steep(s) - s), dates[1:] - dates[:-1]
        times = dates[:1].repeat(lengths.max() + 1, axis=0)
        times[step, column] = dates[span + 1, column] - gone * years[span, column]
        if account.schedule.fixings is None:
            tau = account.market.span(times[1:], times[:-1]).tau
        else:  # the holding stands still in a span, so its steps can share out its τ, whatever the vol's shape
            tau = times[:-1] - times[1:]
            tau[step, column] *= (account.market.span(dates[:-1], dates[1:]).tau / years)[span, column]
        return 1.0 * lengths, account.holding(times), tau

"""Dupire's forward equation, which gives today's calls and puts at every strike K, one expiry T after another.

With u = e^(∫q)·V it is u_T = ½σ²K²·u_KK − (r − q)·K·u_K. That is the pricing equation with the strike for the spot, so
it is the same heat equation with a varying capacity, on the same rows and the same step. Chapter 17 of the derivations
has it. One lane holds the puts, and one the calls. Each of the others holds the calls with one knot of the vol nudged,
which gives the Jacobian.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Mask
from ..contracts import Option
from ..heat.core.kernel import Ends, March
from ..heat.core.medium import Medium
from ..heat.core.reading import exact_for_lines
from ..heat.core.rows import NEIGHBOUR, fill_rows
from ..heat.steps import Steps
from ..market import Market
from ..models.table import Table, vols_at_nodes
from ..pricing.contracts.options import contract_of, translate
from ..pricing.plan.first_grid import Spacing
from ..pricing.plan.periods import periods_of
from ..pricing.plan.planner import check_deviation
from ..pricing.rollback.mesh import steps_of
from ..pricing.settings import DEFAULT_TOL

# Measured against the backward solver, on fits to SPX and AAPL, for errors below 10⁻⁶ of the spot. At this deviation:
# the cell in y, and the steps that the legs share by their parts of the variance so far. Errors grow with the
# deviation.
_USUAL, _CELL, _STEPS = 0.15, 0.065, 140
# Likewise: the least steps in a leg; the deviation below which no more is saved; and that beyond which cells must be
# short in log K too.
_LEAST_STEPS, _NARROW, _WIDE = 5, 0.05, 0.35
# Chosen: a mesh reaches this far in log K, and so many deviations more, since a wing's vol may be huge.
_REACH, _DEVIATIONS = 6.0, 6.0
# Chosen: a mesh stands still, so a period is cut into legs in which the forward moves by at most this many deviations.
_DRIFT, _MOST_LEGS = 0.4, 64
# Chosen: for placing a mesh, a dividend is taken to leave at least this part of the forward.
_LEAST_LEFT = 0.01
# Derived: about the root of the march's rounding.
_NUDGE = 1e-6
# The lanes.
PUT, CALL, _NUDGED = 0, 1, 2


class Mesh(NamedTuple):
    """Strikes that are even in y, where log(K/centre) = scale·sinh(y)."""

    centre: float
    scale: float
    h: float  # the cell in y
    strikes: Array

    @classmethod
    def about(cls, centre: float, scale: float, deviation: float, legs: int) -> "Mesh":
        """A period has several `legs` if its drift is strong, and that needs shorter cells too."""
        h = _CELL * (_USUAL / max(deviation, _NARROW) / legs) ** 0.25 / max(deviation / _WIDE, 1)
        cells = math.ceil(math.asinh((_REACH + _DEVIATIONS * deviation) / scale) / h)
        return cls(centre, scale, h, centre * np.exp(scale * np.sinh(h * np.arange(-cells, cells + 1))))

    def cell(self, strike: Array) -> Array:
        """The distance between the nodes about a strike."""
        return self.h * strike * np.hypot(self.scale, np.log(strike / self.centre))

    def position(self, strike: Array) -> Array:
        """In cells from the first node."""
        with np.errstate(divide="ignore"):
            return np.arcsinh(np.log(strike / self.centre) / self.scale) / self.h + len(self.strikes) // 2


class Leg(NamedTuple):
    """A span of time with one mesh."""

    mesh: Mesh
    steps: Steps
    lengths: Array  # of the steps, [step, 1]
    drift: Array  # q − r, [step, 1]; or in one row, if it is steady
    growth: Array  # of a line's slope in K, by the end of each step
    discount: float  # e^(−∫q)
    keep: float = 1.0  # these two are the dividend at its end
    cash: float = 0.0


class Row(NamedTuple):
    """Of a table."""

    knots: Array
    vols: Array

    def at(self, strikes: Array) -> Array:
        return np.interp(strikes, self.knots, self.vols)


class Level(NamedTuple):
    """Today's prices of the options of one expiry, but for any dividend at that moment."""

    mesh: Mesh
    prices: Array  # [node, lane]
    keep: float = 1.0
    cash: float = 0.0

    def at(self, strike: Array) -> Array:
        """[strike, lane]. A dividend moves each strike, and a put gains nothing from a spot that it takes below 0."""
        if self.keep == 1 and self.cash == 0:
            return exact_for_lines(self.prices, self.mesh.position(strike), self.mesh.strikes, strike)
        before = (np.append(strike, 0.0) + self.cash) / self.keep
        found = self.keep * exact_for_lines(self.prices, self.mesh.position(before), self.mesh.strikes, before)
        found[:, PUT] -= found[-1, PUT]
        return found[:-1]

    def of(self, is_call: Mask, strike: Array) -> tuple[Array, Array]:
        """The price of each option, and its `jacobian`."""
        found = self.at(strike)
        return np.where(is_call, found[:, CALL], found[:, PUT]), jacobian(found)

    def plain(self) -> "Level":
        """Without its Jacobian."""
        return self._replace(prices=self.prices[:, :_NUDGED].copy())

    def marched(self, legs: list[Leg], row: Row, nudges: Array | None = None) -> "Level":
        """Through some legs, under a row. Each of the `nudges`, [lane, knot], is a change in the logs of its vols."""
        level, vols = self, row.vols[None]
        if nudges is not None:
            vols = np.concatenate([vols, vols, vols * (1 + _NUDGE * nudges)])
        for leg in legs:
            u = level.at(leg.mesh.strikes)
            u = u.repeat([1, len(vols) - 1], axis=1) if u.shape[1] < len(vols) else u
            _march(u, leg, row.knots, vols)
            level = Level(leg.mesh, leg.discount * u, leg.keep, leg.cash)
        return level


def jacobian(prices: Array) -> Array:
    """From the lanes, the derivative along each nudge. A put's is taken to be a call's."""
    return (prices[:, _NUDGED:] - prices[:, CALL, None]) / _NUDGE


def _march(u: Array, leg: Leg, knots: Array, vols: Array) -> None:
    """`vols` is [lane, knot], or has one lane for all. Far out u is a line in K, which only the drift changes."""
    strikes, ends, inner = leg.mesh.strikes[:, None], slice(None, None, len(u) - 1), slice(1, None, len(u) - 3)
    nodes, still = strikes.repeat(len(vols), axis=1), np.ones((len(leg.drift), len(vols)))
    vol = vols_at_nodes(nodes, still, knots[None].repeat(len(vols), axis=0), vols)
    mass, stiffness = np.empty((2, len(vol), len(nodes), 3, len(vols)))
    fill_rows(nodes, vol, leg.drift, NEIGHBOUR, mass, stiffness)
    slope = (u[ends] - u[inner]) / (strikes[ends] - strikes[inner])
    far = u[ends] + slope * strikes[ends] * leg.growth[:, None, None]
    March(leg.steps.implicit, leg.lengths, Ends(far), order=4, medium=Medium(mass, stiffness, np.zeros((2, 1, 1))))(u)


class _Moment(NamedTuple):
    """A time, with what has accrued since today."""

    time: float
    variance: float
    interest: float
    payout: float

    @property
    def carry(self) -> float:
        return self.interest - self.payout


class Itinerary:
    """The legs from today to each of some rising `times`, in a market whose own vol is not used.

    The `variances` of log S by those times need be only rough, since they only size the meshes and the steps.
    """

    def __init__(self, market: Market, times: Array, variances: Array) -> None:
        check_deviation(np.sqrt(variances))
        state = translate(contract_of(Option("call", 0, times[-1]), market, vol=0.0))
        self.spot, self._rates = state.spot.item(), state.rates
        periods = periods_of(state, np.append(times, state.rates.knots(DEFAULT_TOL))[:, None])
        self.times, self.variances, self.legs = times, variances, [list[Leg]() for _ in times]
        dates, forward = np.append(0, periods.end), self.spot
        _, interest, payout = state.rates.span(np.zeros(1), dates)
        moments = np.array([dates, np.interp(dates, np.append(0, times), np.append(0, variances)), interest, payout]).T
        places = np.minimum(times.searchsorted(dates[1:] - state.instant), len(times) - 1)
        _, keeps, paid = (each[:, 0].tolist() for each in periods.dividends)
        for place, (start, end), keep, cash in zip(places, pairwise(moments), keeps, paid, strict=True):
            carry = _Moment(*(end - start)).carry
            count = min(math.ceil(abs(carry) / (_DRIFT * math.sqrt(_Moment(*end).variance))), _MOST_LEGS) or 1
            for ends in pairwise(_Moment(*(start + (end - start) * i / count).tolist()) for i in range(count + 1)):
                self.legs[place].append(self._leg(forward, *ends, count))
                forward *= math.exp(carry / count)
            self.legs[place][-1] = self.legs[place][-1]._replace(keep=keep, cash=cash)
            forward = max(keep * forward - cash, _LEAST_LEFT * forward)

    def _leg(self, forward: float, start: _Moment, end: _Moment, legs: int) -> Leg:
        """The first has today's kink on its middle node. A later one starts from a level as wide as the variance."""
        deviation, carry, payout = math.sqrt(end.variance), end.carry - start.carry, end.payout - start.payout
        mesh = Mesh.about(forward, max(math.sqrt(start.variance), deviation / 2), deviation, legs)
        share = (1 - start.variance / end.variance) * math.sqrt(max(deviation, _NARROW) / _USUAL)
        steps = steps_of(Spacing.SMOOTH.value, _LEAST_STEPS + round(_STEPS * (share + abs(carry) / deviation)))
        elapsed = (end.time - start.time) * steps.times
        lengths = np.diff(elapsed)[:, None]
        if self._rates.stepwise:
            drift, carried = np.array([[-carry / elapsed[-1]]]), carry * steps.times
        else:
            span = self._rates.span(np.array([start.time]), start.time + elapsed)
            drift, carried, payout = -np.diff(span.carry)[:, None] / lengths, span.carry, span.payout[-1]
        return Leg(mesh, steps, lengths, drift, np.expm1(-carried[1:]), math.exp(-payout))

    def interest(self, years: Array) -> Array:
        return self._rates.span(np.zeros(1), years).interest

    def today(self) -> Level:
        """The payoffs. The kink's node gets h/12 times the jump in slope, which a sum over the nodes misses."""
        mesh = self.legs[0][0].mesh
        strikes, middle = mesh.strikes, len(mesh.strikes) // 2
        prices = np.maximum(np.outer(strikes - self.spot, [1, -1]), 0)
        prices[middle] = (strikes[middle + 1] - strikes[middle - 1]) / 24
        return Level(mesh, prices)

    def levels(self, table: Table) -> Iterator[Level]:
        """At each of the `times`, which must include those of the table's that they pass."""
        level = self.today()
        for legs, row in zip(self.legs, table.row_at(self.times), strict=True):
            yield (level := level.marched(legs, Row(table.knots[row], table.heights[row])))

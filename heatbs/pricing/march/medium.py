"""What the heat solver needs for one period under a skew. Chapter 13 of the derivations has the equation and its rows.

Here u is V, discounted to the period's start. The nodes follow their forwards, so u_τ = D·u_SS: a heat equation whose
capacity is 1/D. If a wall holds them still, there is a drift as well.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.records import take
from ...heat.core.front import Front
from ...heat.core.jit import compiled, helper
from ...heat.core.kernel import Ends, March, Obstacle
from ...heat.core.lanes import WIDTH, deliver, everywhere, fetch, larger, smaller
from ...heat.core.medium import Medium
from ..models.black_scholes import BlackScholes
from ..models.skew import Skew
from ..plan.planning import Plan
from ..problem import Claim, Contact, Problem
from .clock import Clock
from .conditions import WAIT
from .frame import spots_at
from .meshes import Records, span_of

# Measured: the nodes × steps whose rows are made at a time. They should stay in the cache.
_VALUES = 2**15
# Derived: a neighbour's weight in the compact mass, as a part of the node's own. Chosen: the most that a change in the
# vol may make of it, so that the node's own weight still dominates.
_NEIGHBOUR, _HEAVIEST = 1 / 10, 0.4
# Stands in for a diffusivity of 0.
_LEAST = 1e-200
# The signals are cash, a share, and the values of the two ends.
_END_WEIGHTS = np.eye(3, 4, 2)[..., None]


class Periodic(NamedTuple):
    """The period of each of some meshes, and its model."""

    rates: BlackScholes
    skew: Skew
    start: Array
    length: Array

    @classmethod
    def of(cls, problem: Problem, plan: Plan, meshes: Records) -> "Periodic":
        assert problem.skew
        start, end = (times[meshes["period"], meshes["column"]] for times in (plan.periods.start, plan.periods.end))
        return cls(*take((problem.model, problem.skew), meshes["column"]), start, end - start)

    def growth(self, part: Array) -> Array:
        """Of the forward, in this part of the period."""
        return np.exp(self.rates.span(self.start, self.start + part * self.length).carry)

    def vol(self, nodes: Array, pinned: Array, part: Array) -> Array:
        """The normal vol, [time, node, mesh], in the frame of nodes that were at these spots when the period began."""
        moved = np.where(pinned, 1, self.growth(part))[:, None]
        return self.skew.normal_vol(self.rates, nodes * moved, (self.start + part * self.length)[:, None]) / moved


class SkewedConditions:
    """The kernel's tables for some meshes. The last mesh must have the most steps."""

    def __init__(self, problem: Problem, plan: Plan, meshes: Records, clock: Clock, order: int) -> None:
        self._meshes, self._contact, self._order = meshes, plan.contact, order
        self._period = period = Periodic.of(problem, plan, meshes)
        self._implicit = clock.implicit[: meshes["steps"][-1]]
        # A mesh that has finished takes steps of no length.
        levels = np.minimum(np.arange(len(self._implicit) + 1)[:, None], meshes["steps"])
        left = clock.left[meshes["clock"] + levels]
        self._span = span = period.rates.span(period.start, period.start + left * period.length)
        self._k, self._when = (left[:-1] - left[1:]) * period.length, (left[:-1] + left[1:]) / 2
        if plan.contact == Contact.ATTACHED:  # its rows serve from the middle of one step to that of the next
            self._when = (self._when + np.vstack([self._when[1:], left[-1]])) / 2

        # Cash and a share, which are all that an end or the floor holds, in space and at each new level.
        self._nodes = spots_at(meshes, np.arange(meshes["nx"][0] + 1.0))
        self._shapes = np.array([np.ones(self._nodes.shape), self._nodes])
        self._signals = np.exp(
            -np.stack([span.interest, np.where(meshes["pinned"], span.interest, span.payout)], 1)[1:]
        )
        self._floor = np.array([meshes["floor_cash"], meshes["floor_shares"]])
        tau = meshes["spreading"]
        self._wait = ((1 - left[1:]) * tau < meshes["kinked"] * WAIT * np.minimum(meshes["h"] ** 2, tau)).sum(axis=0)
        self.place = np.full(len(meshes), -np.inf)  # of a free boundary between nodes

    def march(self, u: Array) -> None:
        span, steady, k = self._span, self._meshes["steady"][0], self._k
        force = -np.diff(np.stack([span.interest, span.payout], axis=1), axis=0)
        signals = np.ascontiguousarray(np.hstack([self._signals, self._ends(u)]))
        block = len(k) if steady and not self._contact else _VALUES // u.size + 1
        for first in range(0, len(k), block):
            steps, and_next = slice(first, first + block), slice(first, first + block + 1)
            if first == 0 or not steady:
                medium = self._medium(slice(1) if steady else steps)
            obstacle: Obstacle | Front | None = None
            if self._contact == Contact.ATTACHED:
                obstacle = Front(self._floor, 0 * self._floor, force[and_next], self.place)
            elif self._contact:
                obstacle = Obstacle(self._floors(steps), wait=self._wait - float(first))
            March(
                self._implicit[and_next],
                k[and_next],
                Ends(signals[and_next], weights=_END_WEIGHTS),
                order=self._order,
                obstacle=obstacle,
                medium=medium,
                lengths=self._meshes["steps"] - float(first),
                pause=len(k[steps]),
            )(u)

    def _medium(self, steps: slice) -> Medium:
        period, pinned, when = self._period, self._meshes["pinned"], self._when[steps]
        now = period.rates.at(period.start + when * period.length)
        drift = pinned * (now.rate - now.dividend_yield) + 0 * when
        vol = np.ascontiguousarray(period.vol(self._nodes, pinned, when))
        mass, stiffness = np.empty((2, len(vol), len(self._nodes), 3, len(pinned)))
        _fill(self._nodes, vol, drift, _NEIGHBOUR * (self._order == 4), mass, stiffness)
        return Medium(mass, stiffness, self._shapes)

    def leans(self) -> Array:
        """How far the mass leans inward beside each end, in the first step: [mesh, end]."""
        outer, _, inner = np.moveaxis(self._medium(slice(1)).mass[0, [1, -2]], 1, 0)
        return np.nan_to_num((inner - outer) / (inner + outer)).T * [1, -1]

    def contact(self, u: Array) -> tuple[Array, Array, Array]:
        return u - self._floors(slice(-1, None))[0], 0 * self._floor, np.ones(self._floor.shape)

    def _floors(self, steps: slice) -> Array:
        cash, shares = np.moveaxis(self._signals[steps] * self._floor, 1, 0)[:, :, None]
        return np.ascontiguousarray(cash + shares * self._nodes)

    def _ends(self, u: Array) -> Array:
        """[step, end, mesh]. A wall pays at once. Elsewhere u is a line in S, which only the drift changes."""
        meshes, carry, spots, (ends, inner) = self._meshes, self._span.carry, self._nodes, ([0, -1], [1, -2])
        shares = (u[ends] - u[inner]) / (spots[ends] - spots[inner])
        line = u[ends] + shares * spots[ends] * meshes["pinned"] * np.expm1(carry[0] - carry[1:, None])
        return np.where(np.isnan(meshes["wall"].T), line, meshes["wall"].T * self._signals[:, :1])


def kinked_claim(claim: Claim, meshes: Records) -> Array:
    """A call or a put at expiry, as u, if its kink is on a node. By Euler and Maclaurin that node lacks h·jump/12."""
    span = span_of(meshes)
    spots = spots_at(meshes, np.arange(meshes["nx"][0] + 1.0)) * np.exp(span.carry)
    u, columns = claim(spots), np.arange(len(meshes))
    node = np.abs(spots - claim.edge).argmin(axis=0)
    columns, node = (each[(node > 0) & (node < len(u) - 1)] for each in (columns, node))
    u[node, columns] += np.abs(claim.shares[columns] * (spots[node + 1, columns] - spots[node - 1, columns])) / 24
    return u * np.exp(-span.interest)


@compiled
def _fill(nodes: Array, vol: Array, drift: Array, neighbour: float, mass: Array, stiffness: Array) -> None:
    for first in range(0, nodes.shape[1], WIDTH):
        for step in range(len(vol)):
            rate = fetch(drift, (step, first))
            below, here = _node(nodes, vol, rate, step, 0, first), _node(nodes, vol, rate, step, 1, first)
            for i in range(1, len(nodes) - 1):
                above = _node(nodes, vol, rate, step, i + 1, first)
                m_below, m_above = _masses(below, here, above, neighbour)
                a_below, a_above = _stiffnesses(below, here, above, m_below, m_above)
                _deliver_row(mass, (step, i, first), m_below, everywhere(1.0), m_above)
                _deliver_row(stiffness, (step, i, first), a_below, 0.0 - a_below - a_above, a_above)
                below, here = here, above


class _Node(NamedTuple):
    """In lanes."""

    spot: Any
    diffusivity: Any
    capacity: Any
    drift: Any


@helper
def _node(nodes: Array, vol: Array, rate: Any, step: int, i: int, first: int) -> _Node:
    spot, a = fetch(nodes, (i, first)), fetch(vol, (step, i, first))
    diffusivity = 0.5 * a * a + _LEAST
    return _Node(spot, diffusivity, 1.0 / diffusivity, rate * spot)


@helper
def _masses(below: _Node, here: _Node, above: _Node, neighbour: float) -> Any:
    """The compact mass, times the capacity. It leans towards the longer cell and upwind, which keeps fourth order."""
    width, longer = above.spot - below.spot, above.spot - 2.0 * here.spot + below.spot
    lean = larger(smaller(3.0 * longer / width + 0.25 * here.drift * width * here.capacity, 1.0), -1.0)
    share = neighbour * here.diffusivity
    return (
        smaller(share * (1.0 - lean) * below.capacity, _HEAVIEST),
        smaller(share * (1.0 + lean) * above.capacity, _HEAVIEST),
    )


@helper
def _stiffnesses(below: _Node, here: _Node, above: _Node, m_below: Any, m_above: Any) -> Any:
    """The mass's sum of D·p″ + drift·p′ at the three nodes, for the parabola p through them."""
    back, on = here.spot - below.spot, above.spot - here.spot
    diffusion = m_below * below.diffusivity + here.diffusivity + m_above * above.diffusivity
    drift = m_below * below.drift + here.drift + m_above * above.drift
    bend = 2.0 * diffusion + on * (m_above * above.drift - here.drift) - (2.0 * back + on) * m_below * below.drift
    bend = bend / (back + on)
    return bend / back, (bend + drift) / on


@helper
def _deliver_row(table: Array, at: Any, below: Any, centre: Any, above: Any) -> None:
    step, i, first = at
    deliver(table, (step, i, 0, first), below)
    deliver(table, (step, i, 1, first), centre)
    deliver(table, (step, i, 2, first), above)

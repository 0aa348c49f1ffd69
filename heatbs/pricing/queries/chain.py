"""The spot as a Markov chain on fixed nodes, whose steps are the heat solver's. Chapter 18 of the derivations has it.

A value goes backward by its generator G, and a chance goes forward by the transpose: Kolmogorov's two equations.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Real
from ...heat.core.kernel import Ends, March
from ...heat.core.medium import Medium
from ..plan.periods import Periods, dividends_in
from ..problem import Rule, State

# Chosen: the nodes reach so many deviations from the forward, and are nearly even within this many of the spot.
_REACH, _EVEN = 12.0, 0.5
# Chosen: the farthest that they go in log S.
_FARTHEST = 25.0


class Chain(NamedTuple):
    state: State
    spots: Array
    spot: int  # today's node

    @classmethod
    def of(cls, state: State, periods: Periods, cells: int) -> "Chain":
        coordinate, life, paid = state.coordinate, state.life, periods.dividends
        lowest = state.spot * paid.keep.prod() * np.exp(-np.abs(life.carry)) - paid.cash.sum()
        drifted = np.abs(coordinate.x(np.array([lowest, state.spot * np.exp(np.abs(life.carry))]))).max()
        reach, even = (drifted + life.tau + _REACH * life.deviation).item(), _EVEN * life.deviation.item()
        reach = min(reach, _FARTHEST) if coordinate.bend else reach
        x = even * np.sinh(np.arcsinh(reach / even) * np.linspace(-1, 1, cells + 1))
        return cls(state, coordinate.spot(x), cells // 2)

    def part(self, rule: Rule, t: Array, step: float) -> Array:
        """How much of each node's cell lies where a rule applies.

        A span's levels are watched only after each `step`. So they move out by the chain's mean overshoot, as in
        Broadie, Glasserman and Kou's correction.
        """
        (low, high), edges = np.hstack(rule.region), self._edges
        if rule.dates is None and np.isfinite([low, high]).any():
            vols = self.state.equation.normal_vol(self.state, np.clip([[low], [high]], edges[0], edges[-1]), t)
            low, high = np.array([low, high]) + np.array([-1, 1]) * vols[:, 0] * np.sqrt(step / 2)
        return np.diff(edges.clip(low, high)) / np.diff(edges)

    def forward(self, chances: Array, times: Array) -> Array:
        """Through the steps between some times. Each table is [node, column]."""
        down, up = self._rates(times)
        return _marched(chances, np.diff(times), [np.roll(up, 1, axis=1), -down - up, np.roll(down, -1, axis=1)])

    def backward(self, values: Array, times: Array) -> Array:
        down, up = (each[::-1] for each in self._rates(times))
        discount = np.exp(-self.state.rates.span(times[:1], times[-1:]).interest)
        return discount * _marched(values, np.diff(times)[::-1], [down, -down - up, up])

    def dividend(self, periods: Periods, period: int) -> tuple[Index, Array] | None:
        """The cell into which it drops each node, and how far across that."""
        if not (paid := dividends_in(periods.dividends, period)).moves.item():
            return None
        place = np.interp(
            paid.after(self.spots, self.state.coordinate.least_spot), self.spots, np.arange(len(self.spots))
        )
        cell = np.minimum(place.astype(int), len(self.spots) - 2)
        return cell, (place - cell)[:, None]

    @property
    def _edges(self) -> Array:
        return np.concatenate([self.spots[:1], (self.spots[1:] + self.spots[:-1]) / 2, self.spots[-1:]])

    def _rates(self, times: Array) -> Array:
        """Of a jump down a node and up one in each step, [2, step, node]. The two ends keep what gets there."""
        state, spots, lengths = self.state, self.spots[1:-1], np.diff(times)[:, None]
        drift = state.rates.span(times[:-1, None], times[1:, None]).carry / lengths * spots
        middles = (times[:-1, None] + lengths / 2)[..., None]
        vol = state.equation.normal_vol(state, spots[:, None] + 0 * middles, middles)[..., 0]
        return np.pad(
            jump_rates(drift, vol**2, *(np.diff(self.spots)[side] for side in np.s_[:-1, 1:])), ((0, 0), (0, 0), (1, 1))
        )


def jump_rates(drift: Array, variance: Array, below: Real, above: Real) -> Array:
    """Those that give the spot this drift and variance, for neighbours so far away; or the least variance that can."""
    variance = np.maximum(variance, np.maximum(drift * above, -drift * below))
    return np.array([(variance - drift * above) / below, (variance + drift * below) / above]) / (below + above)


def _marched(u: Array, steps: Array, rows: list[Array]) -> Array:
    """Fully implicit steps, which keep a chance positive. The kernel's two ends are nodes beyond the chain's."""
    stiffness, mass = np.zeros((len(steps), len(u) + 2, 3, 1)), np.zeros((1, len(u) + 2, 3, 1))
    stiffness[:, 1:-1, :, 0], mass[:, :, 1] = np.stack(rows, axis=-1), 1
    padded, ends = np.zeros((len(u) + 2, u.shape[1])), Ends(np.zeros((1, 2, 1)))
    padded[1:-1] = u
    March(np.ones(len(steps)), steps[:, None].copy(), ends, order=2, medium=Medium(mass, stiffness))(padded)
    return padded[1:-1]

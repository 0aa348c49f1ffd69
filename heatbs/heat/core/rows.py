"""The compact scheme for u_τ = D·u_xx + drift·u_x on uneven nodes. Chapter 13 of the derivations finds its rows.

D is the diffusivity, which is half the square of the `vol`. The mass weighs u_τ, and the stiffness weighs u.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...tiers.jit import compiled, compiled_in_place, in_place
from ...tiers.lanes import deliver, everywhere, fetch, lane_count, larger, smaller

# Derived: a neighbour's weight in the compact mass, as a part of the node's own. Chosen: the most that a change in the
# vol may make of it, so that the node's own weight still dominates.
NEIGHBOUR, _HEAVIEST = 1 / 10, 0.4
# Stands in for a diffusivity of 0.
_LEAST = 1e-200


@compiled_in_place
def fill_rows(nodes: Array, vol: Array, drift: Array, neighbour: float, mass: Array, stiffness: Array) -> None:
    """For a `vol`, [step, node, mesh], and a `drift` of so much times x, [step, mesh]."""
    for first in range(0, nodes.shape[1], lane_count()):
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


@compiled
def weigh_by_capacity(mass: Array, nodes: Array, blur: Array, poles: Array, weighted: Array) -> None:
    """Fill `weighted` with each step's mass, for the capacity 1/((pole − x)² + blur²). `poles` is [step, mesh]."""
    capacity = np.empty(nodes.shape)
    for step in range(len(poles)):
        for i in range(len(nodes)):
            for c in range(nodes.shape[1]):
                capacity[i, c] = 1 / ((poles[step, c] - nodes[i, c]) ** 2 + blur[i, c] ** 2)
        for i in range(1, len(nodes) - 1):
            for j in range(3):
                for c in range(nodes.shape[1]):
                    weighted[step, i, j, c] = mass[i, j, c] * capacity[i + j - 1, c]


class _Node(NamedTuple):
    """In lanes."""

    x: Any
    diffusivity: Any
    capacity: Any
    drift: Any


@in_place
def _node(nodes: Array, vol: Array, rate: Any, step: int, i: int, first: int) -> _Node:
    x, a = fetch(nodes, (i, first)), fetch(vol, (step, i, first))
    diffusivity = 0.5 * a * a + _LEAST
    return _Node(x, diffusivity, 1.0 / diffusivity, rate * x)


@in_place
def _masses(below: _Node, here: _Node, above: _Node, neighbour: float) -> Any:
    """A row's mass on its two neighbours, times their capacity, if its own is 1.

    It is asymmetric, with more weight towards the longer cell and upwind. That keeps the fourth order.
    """
    width, longer = above.x - below.x, above.x - 2.0 * here.x + below.x
    asymmetry = larger(smaller(3.0 * longer / width + 0.25 * here.drift * width * here.capacity, 1.0), -1.0)
    share = neighbour * here.diffusivity
    return (
        smaller(share * (1.0 - asymmetry) * below.capacity, _HEAVIEST),
        smaller(share * (1.0 + asymmetry) * above.capacity, _HEAVIEST),
    )


@in_place
def _stiffnesses(below: _Node, here: _Node, above: _Node, m_below: Any, m_above: Any) -> Any:
    """The mass's sum of D·p″ + drift·p′ at the three nodes, for the parabola p through them."""
    back, on = here.x - below.x, above.x - here.x
    diffusion = m_below * below.diffusivity + here.diffusivity + m_above * above.diffusivity
    drift = m_below * below.drift + here.drift + m_above * above.drift
    bend = 2.0 * diffusion + on * (m_above * above.drift - here.drift) - (2.0 * back + on) * m_below * below.drift
    bend = bend / (back + on)
    return bend / back, (bend + drift) / on


@in_place
def _deliver_row(table: Array, at: Any, below: Any, centre: Any, above: Any) -> None:
    step, i, first = at
    deliver(table, (step, i, 0, first), below)
    deliver(table, (step, i, 1, first), centre)
    deliver(table, (step, i, 2, first), above)

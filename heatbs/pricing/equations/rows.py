"""The compact scheme for u_τ = D·u_SS + drift·u_S on uneven nodes. Chapter 13 of the derivations finds its rows.

D is the diffusivity, which is half the square of the normal vol. The mass weighs u_τ, and the stiffness weighs u.
"""

from typing import Any, NamedTuple

from ...common.arrays import Array
from ...heat.core.jit import compiled, helper
from ...heat.core.lanes import WIDTH, deliver, everywhere, fetch, larger, smaller

# Derived: a neighbour's weight in the compact mass, as a part of the node's own. Chosen: the most that a change in the
# vol may make of it, so that the node's own weight still dominates.
NEIGHBOUR, _HEAVIEST = 1 / 10, 0.4
# Stands in for a diffusivity of 0.
_LEAST = 1e-200


@compiled
def fill_rows(nodes: Array, vol: Array, drift: Array, neighbour: float, mass: Array, stiffness: Array) -> None:
    """For the normal `vol`, [step, node, mesh], and a `drift` of so much times the spot, [step, mesh]."""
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
    """A row's mass on its two neighbours, times their capacity, if its own is 1.

    It is asymmetric, with more weight towards the longer cell and upwind. That keeps the fourth order.
    """
    width, longer = above.spot - below.spot, above.spot - 2.0 * here.spot + below.spot
    asymmetry = larger(smaller(3.0 * longer / width + 0.25 * here.drift * width * here.capacity, 1.0), -1.0)
    share = neighbour * here.diffusivity
    return (
        smaller(share * (1.0 - asymmetry) * below.capacity, _HEAVIEST),
        smaller(share * (1.0 + asymmetry) * above.capacity, _HEAVIEST),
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

"""A step under an obstacle that is touched from the left end up to one free boundary, which lies between the nodes.

With f = g_τ − g_xx, the equation is u_τ = u_xx + f in contact, and u_τ = u_xx beyond the boundary. Two things keep
Crank–Nicolson's error there smooth, so that it can be extrapolated. Chapter 10 of the derivations has both.

- The march carries z = u + ½k·u_τ, which is the next step's explicit half. In contact u_τ is the obstacle's own.
- A row feels f by the part of its hat function that is in contact. The last row in contact then places the boundary.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from .jit import helper
from .lanes import any_larger, everywhere, exponential, fetch, larger, load, root, store, where_positive


class Front(NamedTuple):
    """The obstacle g[i] = Σⱼ weightⱼ·signalⱼ·exp(slopeⱼ·i), with the ends' first two signals."""

    weights: Array  # [j, batch]
    slopes: Array
    force: Array  # [step, j, batch]: k·f/g for each term
    place: Array  # [batch], filled with where the last level's boundary is, in cells; ∓∞ if it is beyond an end


@helper
def terms_of(front: Any, first: int) -> Any:
    """Each term's weight, slope, and growth from one node to the next."""
    weights, slopes = front[0], front[1]
    one, other = fetch(slopes, (0, first)), fetch(slopes, (1, first))
    return (fetch(weights, (0, first)), one, exponential(one)), (fetch(weights, (1, first)), other, exponential(other))


@helper
def term_in_step(term: Any, j: int, force: Array, signals: Array, at: Any, theta: float, following: Any) -> Any:
    """A term at node 0; half its force in the implicit half, as a part of it; z over it in contact; and its growth.

    That z is what the next step's implicit half takes to the obstacle, so that no truncation error can lift it off.
    """
    (weight, slope, growth), (step, first), (more, next_theta, ratio, slide) = term, at, following
    now, then = fetch(signals, (step, j, first)), fetch(signals, (step + 1, j, first))
    rise = fetch(force, (step + 1, j, first)) + slope * (slide + slope * ratio)  # k·g_τ/g
    carried = where_positive(more, then * (1.0 - next_theta * rise), now)
    return weight * now, 0.5 * theta * fetch(force, (step, j, first)), weight * carried, growth


@helper
def substitute_from_contact(
    z: Array, rests: Array, carries: Array, steady: int, left_side: Any, end: Any, terms: Any, onward: Any, keep: bool
) -> Any:
    """Find the boundary, and substitute from it. Returns its place.

    `z` is taken `onward` times as far again as the implicit half took it. If asked, `rests` keeps the level itself.
    """
    (one, one_force, one_z, one_growth), (other, other_force, other_z, other_growth) = terms
    n, zero, (_, centre, above) = len(z) - 1, everywhere(0.0), left_side
    value = larger(end, one + other)
    store(z, 0, where_positive(end - (one + other), value + onward * (value - load(z, 0)), one_z + other_z))
    store(rests, 0, value)

    held, place, residual, force = everywhere(1.0), zero, zero, zero
    i = 1
    while i < n and any_larger(held, zero):
        one, other, one_z, other_z = one * one_growth, other * other_growth, one_z * one_growth, other_z * other_growth
        g, carry, diagonal = (
            one + other,
            load(carries, max(i, steady)),
            centre + above * load(carries, max(i + 1, steady)),
        )
        free = load(rests, i) + carry * value
        # What row i would leave over, if the boundary were on its node. It is positive at the first free node.
        last_residual, last_force, force = residual, force, larger(one * one_force + other * other_force, zero)
        residual = (free - g) * diagonal + force
        leaving = held * residual
        if any_larger(leaving, zero):
            part = part_in_contact(carry, where_positive(last_force, last_residual / last_force, zero))
            free = where_positive(leaving, larger(free + last_force * part * part / diagonal, g), free)
            place, held = where_positive(leaving, part + (i - 1), place), where_positive(leaving, zero, held)
        value = where_positive(held, g, free)
        store(z, i, where_positive(held, one_z + other_z, value + onward * (value - load(z, i))))
        store(rests, i, value)
        i += 1

    for j in range(i, n + 1):
        value = load(rests, j) + load(carries, max(j, steady)) * value
        store(z, j, value + onward * (value - load(z, j)))
        if keep:
            store(rests, j, value)
    return where_positive(held, np.inf, where_positive(place, place, -np.inf))


@helper
def part_in_contact(carry: Any, residual: Any) -> Any:
    """The part p of the boundary's cell that is in contact, from the last such row's residual over half its force.

    It solves (1 − carry)·p² − 2p − residual = 0.
    """
    lack = larger(residual, -1.0 - carry)
    return (0.0 - lack) / (1.0 + root(larger(1.0 + (1.0 - carry) * lack, 0.0)))

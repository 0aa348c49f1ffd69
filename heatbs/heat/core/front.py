"""A step under an obstacle that is touched from the left end up to one free boundary, which lies between the nodes.

The obstacle g holds u up with the force f = g_τ − g_xx. So the equation is u_τ = u_xx + f in contact, and u_τ = u_xx
beyond the boundary. Two things keep Crank–Nicolson's error there smooth, so that it can be extrapolated. Chapter 12 of
the derivations has both.

- The march carries z = u + ½k·u_τ, for a step k: the next step's explicit half. In contact u_τ is the obstacle's own.
- A row feels f by the part of its hat function that is in contact. The last row in contact then places the boundary.

A node's hat function is 1 there, and falls straight to 0 at its neighbours. `kernel.py` defines carry, rest and signal.
In a `Medium` the obstacle's two terms have any shape that its rows take to 0, or for the second to `slide` times itself
in a step. The third of the `shapes` scales each row's force.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...tiers.jit import in_place
from ...tiers.lanes import (
    any_larger,
    deliver,
    everywhere,
    exponential,
    fetch,
    gather,
    larger,
    load,
    root,
    smaller,
    store,
    where_positive,
)

# Derived: the rounding that each row can add to a stiff medium's elimination, which damps none of it. Measured: a tenth
# of this, or ten times, gives the same prices.
_ROUNDING_A_ROW = 1e-16

# The rows of a work's memory. Each term has a weight, a slope, and a factor from a node back to the one before. Then
# come the node from which to look for the boundary, and the place at which it was last found.
_WEIGHT, _SLOPE, _BACK, _LOW, _PLACE = 0, 2, 4, 6, 7


class Front(NamedTuple):
    """The obstacle g[i] = Σⱼ weightⱼ·signalⱼ·exp(slopeⱼ·i), with the ends' first two signals."""

    weights: Array  # [j, batch]
    slopes: Array
    force: Array  # [step, j, batch]: k·f/g for each term
    place: Array  # [batch], filled with where the last level's boundary is, in cells; ∓∞ if it is beyond an end


class Amounts(NamedTuple):
    """How much of a term there is at node 0, in one step."""

    g: Any
    lift: Any  # by which the force on half a hat function raises u
    z: Any  # for the next step, in contact
    back: Any


@in_place
def tabulate(shapes: Any, memory: Array, front: Any, medium: Any, first: int) -> None:
    """Fill in the two terms, and their `shapes` along the nodes."""
    weights, slopes, _, _ = front
    for j in range(2):
        shape, value, slope = shapes[j], everywhere(1.0), fetch(slopes, (j, first))
        growth = exponential(slope)
        for i in range(len(shape)):
            store(shape, i, value if medium is None else fetch(medium[2], (j, i, first)))
            value *= growth
        store(memory, _WEIGHT + j, fetch(weights, (j, first)))
        store(memory, _SLOPE + j, slope)
        store(memory, _BACK + j, 1.0 / growth)
    memory[_LOW, 0] = 1.0


@in_place
def obstacle_at(shapes: Any, memory: Array, signals: Array, at: Any, i: int) -> Any:
    step, first = at
    one, other = fetch(signals, (step, 0, first)), fetch(signals, (step, 1, first))
    return _sum(shapes, i, load(memory, _WEIGHT) * one, load(memory, _WEIGHT + 1) * other)


@in_place
def deliver_place(memory: Array, front: Any, wanted: Any, first: int) -> None:
    deliver(front[3], (first,), where_positive(wanted, load(memory, _PLACE), fetch(front[3], (first,))))


@in_place
def _following(scheme: Any, at: Any) -> Any:
    """The next step: whether there is one, its θ, ratio and slide. And its explicit half over this implicit one."""
    (_, implicit, ratio, slide, lengths), (step, first) = scheme, at
    steps = smaller(fetch(lengths, (first,)), len(implicit))
    more, theta, then = steps - (step + 1), implicit[min(step + 1, len(implicit) - 1)], (step + 1, first)
    half, next_ratio = implicit[step] * fetch(ratio, at), fetch(ratio, then)
    onward = where_positive(smaller(more, half), (1.0 - theta) * next_ratio / half, 0.0)
    return (more, theta, next_ratio, fetch(slide, then)), onward


@in_place
def _amounts(
    memory: Array, j: int, force: Array, signals: Array, at: Any, half: Any, following: Any, own: float
) -> Amounts:
    """Its z is what the next implicit half takes to the obstacle, so that no truncation error can lift it off.

    It is the term's `own` slope in x, where a medium gives it none along the nodes.
    """
    weight, slope, back = load(memory, _WEIGHT + j), load(memory, _SLOPE + j), load(memory, _BACK + j)
    (step, first), (more, next_theta, ratio, slide) = at, following
    now, then = weight * fetch(signals, (step, j, first)), weight * fetch(signals, (step + 1, j, first))
    rise = fetch(force, (step + 1, j, first)) + slope * (slide + slope * ratio) + own * slide  # k·g_τ/g
    hat = 0.5 - slope * (1 / 6)  # the term's integral under the left half of a hat function
    carried = where_positive(more, then * (1.0 - next_theta * rise), now)
    return Amounts(now, now * hat * half * fetch(force, (step, j, first)), carried, back)


@in_place
def _first_free(
    rests: Array,
    carries: Array,
    steady: int,
    shapes: Any,
    medium: Any,
    one: Amounts,
    other: Amounts,
    end: Any,
    low: int,
) -> Any:
    """In each lane, the first node that would rise above the obstacle if the boundary were on it.

    Also the least and the most of those. The search backs up from `low` until every lane is in contact, then goes on.
    A medium may have cells so small, as beside a spot of 0, that their rise is only rounding. That frees no node, or
    all of the true contact beyond it would be lost.
    """
    zero, held, lowered = everywhere(0.0), everywhere(1.0), (one.g - one.lift, other.g - other.lift)
    i, way, first = low, -1, zero
    while i < len(rests) - 1:
        before = _sum(shapes, i - 1, one.g, other.g) if i > 1 else end
        if medium is not None:
            lowered = one.g - one.lift * load(shapes[2], i), other.g - other.lift * load(shapes[2], i)
            before -= _ROUNDING_A_ROW * len(rests) * larger(before, 0.0)
        rise = load(rests, i) + load(carries, max(i, steady)) * before - _sum(shapes, i, lowered[0], lowered[1])
        if way < 0 and (i == 1 or not any_larger(rise, zero)):
            low, way, first = i, 1, everywhere(i)
        if way > 0:
            held = where_positive(rise, zero, held)
            if not any_larger(held, zero):
                break
            first += held
            low += not any_larger(everywhere(1.0), held)
        i += way
    return first, low, i


@in_place
def _at_the_boundary(
    rests: Array,
    carries: Array,
    steady: int,
    shapes: Any,
    medium: Any,
    one: Amounts,
    other: Amounts,
    end: Any,
    first: Any,
) -> Any:
    """The boundary's place, and the value at the `first` free node."""
    a, b, last = gather(shapes[0], first), gather(shapes[1], first), first - 1.0
    g, force = a * one.g + b * other.g, larger(a * one.lift + b * other.lift, 0.0)
    a, b = _back(shapes, medium, one, other, a, b, last)
    last_g, last_force = a * one.g + b * other.g, larger(a * one.lift + b * other.lift, 0.0)
    a, b = _back(shapes, medium, one, other, a, b, larger(last - 1.0, 0.0))
    earlier = where_positive(last - 1.0, a * one.g + b * other.g, end)
    if medium is not None:
        force, last_force = force * gather(shapes[2], first), last_force * gather(shapes[2], last)
    residual = gather(rests, last) + gather(carries, larger(last, steady)) * earlier - last_g + last_force

    carry = gather(carries, larger(first, steady))
    part, lift = cut_cell(carry, where_positive(last, residual, 0.0), last_force, force)
    value = larger(gather(rests, first) + carry * where_positive(last, last_g, end) + lift, g)
    place = where_positive(len(rests) - 1.0 - first, last + part, np.inf)
    return where_positive(last, place, -np.inf), value


@in_place
def substitute_from_contact(
    work: Any, steady: int, new: Any, left: Any, scheme: Any, medium: Any, front: Any, signals: Array, at: Any
) -> None:
    """Find the boundary, and substitute from it.

    z is taken `onward` times as far again as the implicit half took it. If asked, `rests` keeps the level itself.
    """
    z, rests, carries, _, _, shapes, memory, _, keep = work
    (following, onward), end, low = _following(scheme, at), left[1], np.intp(memory[_LOW, 0])
    half = scheme.implicit[at[0]] / (new[1] + new[2] * load(carries, steady))
    own = 0.0
    if medium is not None:  # each row has its own half, in the notes
        half, own = everywhere(1.0), 1.0
    one = _amounts(memory, 0, front[2], signals, at, half, following, 0.0)
    other = _amounts(memory, 1, front[2], signals, at, half, following, own)

    g = _sum(shapes, 0, one.g, other.g)
    level = larger(end, g)
    store(z, 0, where_positive(end - g, end + onward * (end - load(z, 0)), _sum(shapes, 0, one.z, other.z)))
    store(rests, 0, level)
    first, earliest, latest = _first_free(rests, carries, steady, shapes, medium, one, other, level, low)
    place, value = _at_the_boundary(rests, carries, steady, shapes, medium, one, other, level, first)

    for i in range(1, earliest):
        store(z, i, _sum(shapes, i, one.z, other.z))
    for i in range(earliest, latest + 1):
        value = where_positive(i - first, load(rests, i) + load(carries, max(i, steady)) * value, value)
        free = value + onward * (value - load(z, i))
        store(z, i, where_positive(first - i, _sum(shapes, i, one.z, other.z), free))
        store(rests, i, value)
    for i in range(latest + 1, len(z)):
        value = load(rests, i) + load(carries, max(i, steady)) * value
        store(z, i, value + onward * (value - load(z, i)))
        if keep:
            store(rests, i, value)
    for i in range(1, keep * latest):
        store(rests, i, where_positive(first - i, _sum(shapes, i, one.g, other.g), load(rests, i)))
    memory[_LOW, 0] = max(earliest - 1, 1)
    store(memory, _PLACE, place)


@in_place
def _back(shapes: Any, medium: Any, one: Amounts, other: Amounts, a: Any, b: Any, node: Any) -> Any:
    """The two shapes at a node, if they are a and b at the next."""
    if medium is None:
        return a * one.back, b * other.back
    return gather(shapes[0], node), gather(shapes[1], node)


@in_place
def _sum(shapes: Any, i: int, one: Any, other: Any) -> Any:
    return one * load(shapes[0], i) + other * load(shapes[1], i)


@in_place
def cut_cell(carry: Any, residual: Any, before: Any, after: Any) -> Any:
    """The part of the boundary's cell that is in contact, and the force that the first free row feels from it.

    The last row in contact has this `residual`. The force is linear, through its values a third of a cell `before`
    the cell and before its end. Each row takes it at the centroid of what it feels.
    """
    third = (after - before) * (1 / 3)
    roughly = smaller(where_positive(before, -0.5 * residual / before, 0.0), 1.0)
    felt = before + third * (1.0 + 1.5 * roughly)
    part = part_in_contact(carry, where_positive(felt, residual / felt, 0.0))
    return part, part * part * (before + third * (1.0 + 2.0 * part))


@in_place
def part_in_contact(carry: Any, residual: Any) -> Any:
    """The part p of the boundary's cell that is in contact, from the last such row's residual over half its force.

    It solves (1 − carry)·p² − 2p − residual = 0.
    """
    lack = larger(residual, -1.0 - carry)
    return (0.0 - lack) / (1.0 + root(larger(1.0 + (1.0 - carry) * lack, 0.0)))

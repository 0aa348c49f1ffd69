"""The one time loop: a two-level scheme for the heat equation, on sixteen problems at a time.

A step solves M(u¹ − u⁰) = A(θu¹ + (1 − θ)u⁰) + source, where the mass M and the stiffness A are three-point
stencils. θ = ½ is Crank–Nicolson. Elimination runs from the right end, and substitution back from the left.

Tables have the step as their first axis and the batch as their last, and an axis of length 1 broadcasts.
"""

from typing import Any, NamedTuple

import numpy as np

from .checks import Array
from .lanes import (
    WIDTH,
    any_larger,
    compiled,
    deliver,
    everywhere,
    fetch,
    helper,
    larger,
    load,
    root,
    scratch,
    smaller,
    store,
    where_positive,
)
from .parallel import checkpoint, map_chunks, split

# The weight of each neighbour in M, by order of accuracy in space.
MASS = {2: 0.0, 4: 1 / 12}

_ZERO = np.zeros((1, 1))
_NONE = np.zeros((0, 1, 1))

# Node-steps in one call of the kernel. Ctrl-C is heard between calls.
_BURST = 2**27

# Added in each row, so that a decaying tail never reaches the subnormal numbers, on which CPUs crawl.
_DUST = 1e-290


class Ends(NamedTuple):
    """Each end's equation: u¹[end] = a·u¹[next] + b·u⁰[end] + c·u⁰[next] + value.

    A `far` right end stands for a line that goes on, where u is known there and at the node before. Its
    row is the fixed point of the elimination, so all pivots are equal and no node needs a division.
    """

    values: Array  # [step; left, right, and before the right if it is far; batch]
    rows: Array = np.zeros((1, 2, 3, 1))  # [step; left, right; a, b, c; batch]
    far: Array = np.zeros(1)  # [batch], 1 or 0


def march(
    u: Array,
    implicit: Array,
    ratio: Array,
    ends: Ends,
    *,
    order: int,
    slide: Array = _ZERO,
    source: Array = _NONE,
    history: Array = _NONE,
    threads: int = 1,
) -> None:
    """Advance `u`, of shape [node, batch], in place.

    Parameters
    ----------
    implicit : [step], the weight θ of the new level
    ratio : [step, batch], the mesh ratio D·k/h²
    order : 2 for the plain stencil, 4 for the compact one
    slide : [step, batch], how many cells the mesh moves to the right
    source : [step, node, batch], added to the interior rows
    history : [step, node, batch], filled with the level after each step
    """

    tables = (implicit, ratio, slide, ends.values, ends.rows, source, history)

    def advance(columns: slice) -> None:
        work = scratch(3, len(u))
        burst = max(1, _BURST // (len(u) * max(WIDTH, columns.stop - columns.start)))
        for start in range(0, len(implicit), burst):
            checkpoint()
            part = (table[start : start + burst] if len(table) > 1 else table for table in tables)
            _march(u, columns.start, columns.stop, MASS[order], ends.far, *part, work)

    map_chunks(advance, split(u.shape[1], threads), threads)


@compiled
def _march(
    u: Array,
    start: int,
    stop: int,
    mass: float,
    far: Array,
    implicit: Array,
    ratio: Array,
    slide: Array,
    end_values: Array,
    end_rows: Array,
    source: Array,
    history: Array,
    work: Array,
) -> None:
    n = len(u) - 1
    old, new, carries = work[0], work[1], work[2]
    for first in range(start, stop, WIDTH):
        for i in range(n + 1):
            store(old, i, fetch(u, (i, first)))
        for step in range(len(implicit)):
            at = (step, first)
            left_side, right_side = _stencils(implicit[step], fetch(ratio, at), fetch(slide, at), mass)
            left = _end(end_values, end_rows, 0, at, load(old, 0), load(old, 1))
            right = _end(end_values, end_rows, 1, at, load(old, n), load(old, n - 1))
            right = _far_end(right, fetch(far, (first,)), fetch(end_values, (step, 2, first)), left_side)

            steady = _eliminate(old, new, carries, left_side, right_side, right, source, at)
            _substitute(new, carries, steady, left)

            old, new = new, old
            if len(history):
                for i in range(n + 1):
                    deliver(history, (step, i, first), _dusted(load(old, i)))
        for i in range(n + 1):
            deliver(u, (i, first), _dusted(load(old, i)))


@helper
def _stencils(theta: float, ratio: Any, slide: Any, mass: float) -> Any:
    """The weights of u[i−1], u[i], u[i+1] in M − θA and in M + (1 − θ)A."""
    peclet = where_positive(ratio, slide / ratio, 0.0)
    diffusion = ratio + mass * slide * peclet
    a_below, a_above = diffusion - 0.5 * slide, diffusion + 0.5 * slide
    m_below, m_above = mass - 0.5 * mass * peclet, mass + 0.5 * mass * peclet
    below, above = m_below - theta * a_below, m_above - theta * a_above
    old_below, old_above = below + a_below, above + a_above
    return (below, 1.0 - below - above, above), (old_below, 1.0 - old_below - old_above, old_above)


@helper
def _end(values: Array, rows: Array, side: int, at: Any, old_end: Any, old_next: Any) -> Any:
    """An end's equation as (carry, rest), meaning u[end] = carry·u[next] + rest."""
    step, first = at
    rest = fetch(rows, (step, side, 1, first)) * old_end + fetch(rows, (step, side, 2, first)) * old_next
    return fetch(rows, (step, side, 0, first)), rest + fetch(values, (step, side, first))


@helper
def _far_end(end: Any, far: Any, before: Any, left_side: Any) -> Any:
    below, centre, above = left_side
    carry = -2.0 * below / (centre + root(centre * centre - 4.0 * below * above))
    return where_positive(far, carry, end[0]), where_positive(far, end[1] - carry * before, end[1])


@helper
def _eliminate(
    old: Array,
    rests: Array,
    carries: Array,
    left_side: Any,
    right_side: Any,
    end: Any,
    source: Array,
    at: Any,
) -> int:
    """Reduce each row to u[i] = carries[i]·u[i−1] + rests[i].

    The carries converge. Returns the node at which they did; those before it are equal, and not stored.
    """
    below, centre, above = left_side
    carry, rest = end
    top = len(old) - 1
    store(carries, top, carry)
    store(rests, top, rest)
    after, here = load(old, top), load(old, top - 1)
    steady = top = top - 1
    while top > 0:
        pivot = 1.0 / (centre + above * carry)
        carry, previous = 0.0 - below * pivot, carry
        store(carries, top, carry)
        steady = top
        bottom = top - 1 if any_larger(larger(carry, previous), smaller(carry, previous)) else 0
        w_before, w_here, w_after = pivot * right_side[0], pivot * right_side[1], pivot * right_side[2]
        w_rest = 0.0 - pivot * above
        for i in range(top, bottom, -1):
            before = load(old, i - 1)
            known = _DUST + w_after * after + w_here * here + w_before * before
            if len(source):
                known += pivot * fetch(source, (at[0], i, at[1]))
            rest = known + w_rest * rest
            store(rests, i, rest)
            after, here = here, before
        top = bottom
    return steady


@helper
def _substitute(u: Array, carries: Array, steady: int, end: Any) -> None:
    """Turn the rests in `u` into the new level."""
    carry, rest = end
    value = (rest + carry * load(u, 1)) / (1.0 - carry * load(carries, steady))
    store(u, 0, value)
    for i in range(1, len(u)):
        value = load(u, i) + load(carries, max(i, steady)) * value
        store(u, i, value)


@helper
def _dusted(value: Any) -> Any:
    return where_positive(1e15 * _DUST - larger(value, 0.0 - value), everywhere(0.0), value)

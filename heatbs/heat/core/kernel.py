"""The Crank–Nicolson step for the heat equation, and the one time loop, on eight or sixteen problems at a time.

A step from the old level u⁰ to the new one u¹ solves

    (M − θA)·u¹ = (M + (1 − θ)A)·u⁰ + explicit,

where the mass M and the stiffness A are three-point stencils, and θ = ½ is Crank–Nicolson. With the plain stencil M is
the identity, and A·u is the mesh ratio times u[i−1] − 2u[i] + u[i+1]. Thomas's algorithm solves it: elimination runs
from the right end, and reduces each row to u[i] = carry·u[i−1] + rest. Substitution then runs back from the left.

A `Medium` gives each row its own M and A. An `Obstacle` or a `Front` keeps u from falling below it. Each of these is
compiled only when it is used. From Python, `crank_nicolson_step` takes one step, and a `March` takes many. Compiled
code calls `step_lanes`, as `_march` does.

Tables have the step as their first axis and the batch as their last, and an axis of length 1 broadcasts. A signal is a
number for each step, of which the ends and the obstacle hold fixed amounts. `at` is a step, and the `first` column of
the lanes in hand. `steady` is the node below which the carries are all equal.
"""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array, Real
from ...common.errors import InputError
from ...common.parallel import checkpoint, map_chunks, split
from ...tiers.jit import compiled_in_place, in_place, written_out
from ...tiers.lanes import (
    DUST,
    WIDTH,
    any_larger,
    deliver,
    everywhere,
    fetch,
    lane_count,
    larger,
    load,
    root,
    scratch,
    smaller,
    store,
    where_positive,
)
from .front import Front, deliver_place, obstacle_at, substitute_from_contact, tabulate
from .medium import Medium, eliminate_rows
from .obstacle import Obstacle, substitute_above

# θ, the weight of the new level. At 1 a step is implicit, and at 0 explicit.
CRANK_NICOLSON = 0.5
# The weight of each neighbour in M, by order of accuracy in space.
MASS = {2: 0.0, 4: 1 / 12}


@written_out
def step_lanes(
    work: Any, scheme: Any, ends: Any, explicit: Array, medium: Any, obstacle: Any, front: Any, at: Any
) -> None:
    """One step of the level `work.u`, in place. Any of `medium`, `obstacle` and `front` may be None."""
    theta, ratio, slide = scheme.implicit[at[0]], fetch(scheme.ratio, at), fetch(scheme.slide, at)
    new, old = _stencils(theta, ratio, slide, scheme.mass, obstacle, front)  # M − θA, and M + (1 − θ)A
    left, right, far = _end_rows(work, ends, new, front, at)
    if medium is None:
        steady = _eliminate(work.u, work.rests, work.carries, new, old, right, far, explicit, at)
    else:
        steady = eliminate_rows(work, medium, theta, ratio, right, explicit, obstacle, front, at)
    if front is not None:
        substitute_from_contact(work, steady, new, left, scheme, medium, front, ends.signals, at)
    elif obstacle is not None:
        substitute_above(work, steady, new, left, medium, obstacle, ends.signals, at)
    else:
        _substitute(work.u, work.carries, steady, left)


@compiled_in_place
def _march(
    u: Array, part: Any, tables: Any, medium: Any, obstacle: Any, front: Any, history: Array, room: Array
) -> None:
    """Take the columns of `u` from `start` to `stop` through the steps from `begin` to `end`."""
    (start, stop, begin, end), scheme, ends, explicit = part, Scheme(*tables[0]), Ends(*tables[1]), tables[2]
    work = work_in(room, u, obstacle is not None or front is not None, len(history) > 0)
    for first in range(start, stop, lane_count()):
        load_lanes(work.u, work.mixing, u, ends.weights, first)
        if front is not None:
            tabulate(work.shapes, work.memory, front, medium, first)
        length = smaller(smaller(fetch(scheme.lengths, (first,)), len(scheme.implicit)), end)
        for step in range(begin, end):
            if not any_larger(length, everywhere(step)):
                break
            step_lanes(work, scheme, ends, explicit, medium, obstacle, front, (step, first))
            if len(history):
                _record(work.u if front is None else work.rests, history, step - begin, first)
            finished = where_positive(length - step, step + 2 - length, 0.0)  # positive where this step is the last
            if any_larger(finished, everywhere(0.0)):
                deliver_lanes(work.u, u, finished, first)
                if front is not None:
                    deliver_place(work.memory, front, finished, first)


def _seconds_to_march(u: Array, part: Any, tables: Any, medium: Any, *_: object) -> float:
    start, stop, begin, end = part
    rows = len(u) * (1 if medium is None else _ROWS_A_MEDIUM) + _ROWS_A_STEP
    return _SECONDS_A_ROW * rows * (end - begin) * (stop - start)


_march.forecast = _seconds_to_march
# Measured: what a row takes as Python; and how many such rows a medium's is worth, and the rest of a step.
_SECONDS_A_ROW, _ROWS_A_MEDIUM, _ROWS_A_STEP = 2e-6, 3, 25

_ZERO = np.zeros((1, 1))
_ALL, _IMPLICIT = np.full(1, np.inf), np.ones(1)
NO_TABLE = np.zeros((0, 1, 1))

# Node-steps in one call of the kernel. Ctrl-C is heard between calls.
_BURST = 2**25
# Chosen: the values in a block of levels, which is 2 MB.
_BLOCK = 2**18

# The arrays of lanes in a `Work`; and, measured, the least nodes in each, so that finer grids can use them again.
_ROWS, _LEAST_ROOM = 8, 261
# Chosen: the most nodes for which a thread keeps its room, which is then at most 8 MB.
_KEPT_ROOM = 2**13


class Scheme(NamedTuple):
    """The steps of a march. `March` describes the tables."""

    mass: float
    implicit: Array
    ratio: Array
    slide: Array = _ZERO
    lengths: Array = _ALL


class Ends(NamedTuple):
    """Each end's equation: u¹[end] = a·u¹[next] + b·u⁰[end] + c·u⁰[next] + Σⱼ weightⱼ·signalⱼ.

    A `far` right end stands for a line that goes on, where u is known there and at the node before. Its
    row is the fixed point of the elimination, so all pivots are equal and no node needs a division.
    """

    signals: Array  # [step, j, batch]
    rows: Array = np.zeros((0, 2, 3, 1))  # [step; left, right; a, b, c; batch]; or no steps, if all are 0
    far: Array = np.zeros(1)  # [batch], 1 or 0
    weights: Array = np.eye(3)[..., None]  # [left, right, and before the right if it is far; j; batch]


class Work(NamedTuple):
    """What a step works in. Each array is of lanes."""

    u: Array
    rests: Array
    carries: Array
    notes: Array  # what the elimination of a medium leaves for an obstacle or a front
    mixing: Array  # the ends' weights
    shapes: tuple[Array, Array, Array]  # a front's two terms, and the notes
    memory: Array  # what a front keeps from one step to the next
    size: int  # of the batch
    keep: bool  # whether `rests` is to keep the level, which under a front is not what `u` carries


def crank_nicolson_step(
    u: Array,
    ratio: Real,
    left: Real = 0.0,
    right: Real = 0.0,
    *,
    explicit: Array | None = None,
    theta: float = CRANK_NICOLSON,
    order: int = 2,
) -> Array:
    """The level after `u`, which is [node, batch], with its ends at `left` and `right`.

    The mesh `ratio` D·k/h² and the ends are numbers, or one for each problem. The `explicit` term broadcasts to `u`,
    and is added to the right side of the inner rows.

    >>> crank_nicolson_step(np.array([[0.0], [1.0], [0.0]]), ratio=0.25).ravel().round(6)
    array([0. , 0.6, 0. ])
    """
    if u.ndim != 2 or len(u) < 3:
        raise InputError(f"u must be [node, batch], with at least three nodes, got the shape {u.shape}")
    new, ratios, signals = np.array(u, float, order="C"), np.empty((1, u.shape[1])), np.empty((1, 2, u.shape[1]))
    ratios[0], signals[0, 0], signals[0, 1] = ratio, left, right
    source = NO_TABLE if explicit is None else np.array(np.broadcast_to(explicit, u.shape)[None], float, order="C")
    March(np.array([theta], float), ratios, Ends(signals), order=order, source=source)(new)
    return new


class March:
    """The tables of a march. They are read when it is called, so they may be filled again for another `u`.

    Parameters
    ----------
    implicit : [step], the weight θ of the new level
    ratio : [step, batch], the mesh ratio D·k/h², for the diffusivity D, the step k and the distance h between nodes
    order : 2 for the plain stencil, 4 for the compact one
    slide : [step, batch], how many cells the mesh moves to the right
    source : [step, node, batch], the explicit term, which is added to the inner rows
    obstacle : what each new level must not fall below
    medium : in place of the stencils of `order` and `slide`. It takes no far end.
    history : [step, node, batch], filled with the level after each step
    lengths : [batch], how many of the steps each problem takes
    pause : the step at which to stop, if another march is to go on from there
    """

    def __init__(
        self,
        implicit: Array,
        ratio: Array,
        ends: Ends,
        *,
        order: int,
        slide: Array = _ZERO,
        source: Array = NO_TABLE,
        obstacle: Obstacle | Front | None = None,
        medium: Medium | None = None,
        history: Array = NO_TABLE,
        lengths: Array = _ALL,
        pause: int | None = None,
    ) -> None:
        self._steps, self._history, self._mixed = pause or len(implicit), history, 3 * ends.weights.shape[1]
        self._arguments = (  # as plain tuples, whose types Numba finds sooner
            ((MASS[order], implicit, ratio, slide, lengths), ends[:], source),
            medium and medium[:],
            obstacle[:] if isinstance(obstacle, Obstacle) else None,
            obstacle[:] if isinstance(obstacle, Front) else None,
        )

    def __call__(self, u: Array, threads: int = 1) -> None:
        """Advance `u`, of shape [node, batch], in place."""
        (nodes, size), steps = u.shape, self._steps
        if threads > 1:
            map_chunks(lambda part: self._in_bursts(u, part.start, part.stop), split(size, threads, WIDTH), threads)
        elif steps * nodes * (size + WIDTH) > _BURST:
            self._in_bursts(u, 0, size)
        else:
            checkpoint()
            _march(u, (0, size, 0, steps), *self._arguments, self._history, room_for(nodes + self._mixed))

    def levels(self, u: Array, steps: int) -> Iterator[Array]:
        """Advance `u` by at most so many steps, and yield the level after each, in blocks of [step, node, batch]."""
        steps, block = min(steps, self._steps), 1 + _BLOCK // u.size
        for begin in range(0, steps, block):
            checkpoint()
            history = np.zeros((min(block, steps - begin), *u.shape))
            part = 0, u.shape[1], begin, begin + len(history)
            _march(u, part, *self._arguments, history, room_for(len(u) + self._mixed))
            yield history

    def __len__(self) -> int:
        return self._steps

    def implicit_part(self, u: Array, step: int, part: Array, ends: Array, obstacle: Obstacle | None) -> None:
        """Take `u` through a fully implicit step, which is this `part` of one of its own, as a Runge–Kutta stage does.

        The `ends`, [end, batch], and the `obstacle` take the place of its own.
        """
        ((mass, _, ratio, slide, lengths), *_), medium, *_ = self._arguments
        scheme = mass, _IMPLICIT, part * ratio[step : step + 1], part * slide[step : step + 1], lengths - step
        rows = medium and (*(each[min(step, len(each) - 1) :] for each in medium[:2]), medium[2])
        tables, room = (scheme, Ends(ends[None])[:], NO_TABLE), room_for(len(u) + self._mixed)
        _march(u, (0, u.shape[1], 0, 1), tables, rows, obstacle and obstacle[:], None, NO_TABLE, room)

    def _in_bursts(self, u: Array, start: int, stop: int) -> None:
        burst, room = 1 + _BURST // (len(u) * (stop - start + WIDTH)), room_for(len(u) + self._mixed)
        for begin in range(0, self._steps, burst):
            checkpoint()
            part = start, stop, begin, min(begin + burst, self._steps)
            _march(u, part, *self._arguments, self._history[begin:], room)


class _Thread(threading.local):
    room = NO_TABLE


_this_thread = _Thread()


def room_for(nodes: int) -> Array:
    """Scratch for a `Work`, with so many nodes, and as many of the ends' weights.

    Nothing in it outlasts a compiled call, so a thread uses the same again.
    """
    room = _this_thread.room
    if room.shape[1] < nodes:
        room = scratch(_ROWS, max(nodes, _LEAST_ROOM))
        if nodes <= _KEPT_ROOM:
            _this_thread.room = room
    return room


@written_out
def work_in(room: Array, u: Array, constrained: bool, keep: bool) -> Work:
    """For levels like `u`. The rests overwrite the old level, unless it is `constrained` by an obstacle or a front."""
    rows = room[:, : len(u)]
    level, rests, carries, notes = rows[0], rows[2 * constrained], rows[1], rows[6]
    return Work(level, rests, carries, notes, room[3], (rows[4], rows[5], notes), room[7], u.shape[1], keep)


@in_place
def load_lanes(level: Array, mixing: Array, u: Array, weights: Array, first: int) -> None:
    """Take up the columns of `u`, and of the ends' `weights`, from the `first` on."""
    for i in range(len(u)):
        store(level, i, fetch(u, (i, first)))
    for k in range(3 * weights.shape[1]):
        store(mixing, k, fetch(weights, (k % 3, k // 3, first)))


@in_place
def deliver_lanes(level: Array, u: Array, wanted: Any, first: int) -> None:
    """Put those lanes back in `u` for which `wanted` is positive."""
    for i in range(len(u)):
        deliver(u, (i, first), where_positive(wanted, _dusted(load(level, i)), fetch(u, (i, first))))


@in_place
def _record(level: Array, history: Array, step: int, first: int) -> None:
    for i in range(len(level)):
        deliver(history, (step, i, first), _dusted(load(level, i)))


@in_place
def _stencils(theta: float, ratio: Any, slide: Any, mass: float, obstacle: Any, front: Any) -> Any:
    """The weights of u[i−1], u[i], u[i+1] in M − θA and in M + (1 − θ)A. See chapter 10 of the derivations."""
    peclet = where_positive(ratio, slide / ratio, 0.0)
    diffusion = ratio + mass * slide * peclet
    a_below, a_above = diffusion - 0.5 * slide, diffusion + 0.5 * slide
    m_below, m_above = mass - 0.5 * mass * peclet, mass + 0.5 * mass * peclet
    below, above = m_below - theta * a_below, m_above - theta * a_above
    if obstacle is not None or front is not None:  # on a very short step, give up enough mass to keep an M-matrix
        below, above = smaller(below, 0.0), smaller(above, 0.0)
    taken = 1.0 if front is None else theta  # a front's explicit half is in its data already
    old_below, old_above = below + taken * a_below, above + taken * a_above
    return (below, 1.0 - below - above, above), (old_below, 1.0 - old_below - old_above, old_above)


@in_place
def _eliminate(
    u: Array, rests: Array, carries: Array, new: Any, old: Any, end: Any, far: Any, explicit: Array, at: Any
) -> int:
    """Reduce each row to u[i] = carries[i]·u[i−1] + rests[i].

    The carries converge. Returns the node at which they did; those before it are equal, and not stored.
    """
    below, centre, above = new
    carry, rest = end
    top = len(u) - 1
    after, here = load(u, top), load(u, top - 1)
    store(carries, top, carry)
    store(rests, top, rest)
    steady = top = top - 1
    while top > 0:
        pivot = 1.0 / (centre + above * carry)
        carry, previous = where_positive(far, carry, 0.0 - below * pivot), carry
        store(carries, top, carry)
        steady = top
        bottom = top - 1 if any_larger(larger(carry, previous), smaller(carry, previous)) else 0
        w_before, w_here, w_after = pivot * old[0], pivot * old[1], pivot * old[2]
        w_rest = 0.0 - pivot * above
        for i in range(top, bottom, -1):
            before = load(u, i - 1)
            known = DUST + w_after * after + w_here * here + w_before * before
            if len(explicit):
                known += pivot * fetch(explicit, (at[0], i, at[1]))
            rest = known + w_rest * rest
            store(rests, i, rest)
            after, here = here, before
        top = bottom
    return steady


@in_place
def _substitute(u: Array, carries: Array, steady: int, end: Any) -> None:
    """Turn the rests in `u` into the new level."""
    carry, rest = end
    value = (rest + carry * load(u, 1)) / (1.0 - carry * load(carries, steady))
    store(u, 0, value)
    for i in range(1, len(u)):
        value = load(u, i) + load(carries, max(i, steady)) * value
        store(u, i, value)


@written_out
def _end_rows(work: Any, ends: Any, new: Any, front: Any, at: Any) -> Any:
    """The two ends' equations, and whether the right one is far."""
    u, n, far = work.u, len(work.u) - 1, fetch(ends.far, (at[1],))
    at_left, at_right, before_right = _mix(work.mixing, ends.weights.shape[1], ends.signals, at)
    if front is not None:  # contact can reach the right end
        at_right = larger(at_right, obstacle_at(work.shapes, work.memory, ends.signals, at, n))
        before_right = larger(before_right, obstacle_at(work.shapes, work.memory, ends.signals, at, n - 1))
    left = _end(ends.rows, 0, at, load(u, 0), load(u, 1), at_left)
    right = _end(ends.rows, 1, at, load(u, n), load(u, n - 1), at_right)
    return left, _far_end(right, far, before_right, new), far


@in_place
def _mix(weights: Array, count: int, signals: Array, at: Any) -> Any:
    """The sums of the signals for the left end, the right end, and the node before that."""
    left = right = before = everywhere(0.0)
    for j in range(count):
        signal = fetch(signals, (at[0], j, at[1]))
        left += load(weights, 3 * j) * signal
        right += load(weights, 3 * j + 1) * signal
        before += load(weights, 3 * j + 2) * signal
    return left, right, before


@in_place
def _end(rows: Array, side: int, at: Any, old_end: Any, old_next: Any, value: Any) -> Any:
    """An end's equation as (carry, rest), meaning u[end] = carry·u[next] + rest."""
    step, first = at
    if not len(rows):
        return everywhere(0.0), value
    rest = fetch(rows, (step, side, 1, first)) * old_end + fetch(rows, (step, side, 2, first)) * old_next
    return fetch(rows, (step, side, 0, first)), rest + value


@in_place
def _far_end(end: Any, far: Any, before: Any, new: Any) -> Any:
    below, centre, above = new
    carry = -2.0 * below / (centre + root(centre * centre - 4.0 * below * above))
    return where_positive(far, carry, end[0]), where_positive(far, end[1] - carry * before, end[1])


@in_place
def _dusted(value: Any) -> Any:
    return where_positive(1e15 * DUST - larger(value, 0.0 - value), everywhere(0.0), value)

"""The coarsest grid that sees all of a problem's details. Grids that miss one agree, and prove nothing.

Each period has its own nodes and steps, so a short or a difficult one costs the others nothing.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask, Real
from ...refinement.study import SLACK, Regularity, round_up
from ..problem import Contact, Problem, Stop
from ..settings import Grid
from .details import at_next, has_step, is_cut_off, is_uniform, kink_width, layer_width
from .periods import over_periods
from .planning import Plan
from .spacing import Spacing

# Chosen, so that no problem takes more than seconds: the most nodes, and nodes × steps over all periods.
FINEST_NX, FINEST_WORK = 2**17, 2**27
FINEST_SKEWED_WORK = 2**25  # where each of them calls a function
# Chosen, likewise: the largest first grid. Two finer ones must follow it.
_FIRST_NX, _FIRST_NT, _FIRST_WORK = 4096, 1024, 2**22
# Measured: the dates with a stop for which those limits of work are enough.
_STOPS = 1536

# The rest are fitted, on random books. `python -m tests.benchmarks coverage` measures what they give.
LEAST_NX, _LEAST_DATED_NX = 32, 24  # for any period, and for one of several with an obstacle
# Under a floor, the error estimate from three grids is about `_CUBIC_ERROR` × (the deviation + the larger of |∫r dt|
# and |∫q dt|) / nx³, for a first grid of nx cells. With dates the factor is `_DATED_CUBIC_ERROR`. nx is held within
# `_FRONT_NX`.
_CUBIC_ERROR, _DATED_CUBIC_ERROR, _FRONT_NX = 0.11, 0.2, (12, 96)
# Under a skew that estimate is about `_QUARTIC_ERROR` × the deviation / nx⁴, and nx is held within `_STRETCHED_NX`.
_QUARTIC_ERROR, _STRETCHED_NX = 1.5, (12, 40)
# With `_MANY_STOPS` or more, it is about `_STOPPED_ERROR` × the deviation on the coarsest grid that sees them.
# The first grid is up to `_MOST_FINER` times as fine as that.
_MANY_STOPS, _STOPPED_ERROR, _MOST_FINER = 16, 4e-5, 2.2
_NODES_A_DEVIATION, _NODES_A_LAYER, _NODES_A_KINK, _NODES_A_KINK_WITH_OBSTACLE = 2.0, 0.5, 1.0, 1.4
_FINE_RUNGS = 4  # sizes in a doubling, for one period under a floor or a skew. More waste less, but leave lanes empty.
_RAGGED_KINK_NX = 128  # a kink that no first grid can see is left to converge slowly, from this many nodes
# The least tilt that is provided for; and, under a floor or a skew, the nodes for each unit of x.
_LEAST_TILT, _NODES_A_LOG = 0.25, 1.5

STEPS, _LEAST_STEPS = 8, 2  # for a whole life, and for any period
_SHARING = 0.4  # a period's share of the steps is this power of its share of the deviation
# With an obstacle, for a life of one period and of several.
_OBSTACLE_STEPS, _DATED_STEPS = {Contact.ATTACHED: 6, Contact.ANYWHERE: 16}, 6
_LAST_PERIOD = 2.5  # the factor on the share of the period in which the free boundary is born
_STEPS_A_CELL = 3.0  # with an obstacle or a skew, for each cell in the period's deviation; or gamma rings
_STEPS_A_TILT, _STEPS_A_DRIFT = 8.0, 4.0  # for each power of e in u; for a drift of a deviation against a layer
_STEPS_A_CARRY = 2.0  # under a skew, for each power of e in the forward
_STEPS_AT_A_WALL = 4.5  # for the root of the nodes in a deviation, so that the first steps are short enough
_ENOUGH_STEPS = 0.5  # the part of its steps with which a period can still be seen


class FirstGrid(NamedTuple):
    nx: Array  # [period, batch], as are the next five
    nt: Array
    spacing: Index
    detail: Array  # the distance in x over which the value at a period's start is smooth
    resolves: Array  # the finest such distance that a period's nodes can sample well
    uniform: Mask  # whether a period's mean carry holds all through it
    regularity: Index  # [batch], as is the next
    unresolved: Mask  # whether even the largest first grid is too coarse
    finer: Real = 1.0  # how many times as fine it is as the coarsest grid that sees the details


def first_grid(problem: Problem, plan: Plan, tol: float) -> FirstGrid:
    windows, periods = plan.windows, plan.periods
    width, kink, layer = windows.width, kink_width(problem, plan), layer_width(problem, plan)
    # The tilt α − power, over one deviation: the log of the factor by which u changes across that.
    tilt = np.maximum(np.abs(plan.alpha - plan.power), _LEAST_TILT) * windows.deviation

    # Without the `needed` nodes a detail is not seen at all. Without the `wanted` ones, a kink costs the order.
    needed = width * np.fmax(_NODES_A_DEVIATION * np.maximum(tilt, 1) / windows.deviation, _NODES_A_LAYER / layer)
    if plan.obstacle or problem.skew:  # the value can bend within a factor of e in the spot, however wide the cone
        needed = np.maximum(needed, _NODES_A_LOG * width)
    if plan.obstacle and problem.signed:  # nodes that a drift draws together start far apart, and must see exercise
        needed = np.maximum(needed, _NODES_A_LAYER * width / windows.deviation * np.exp(-1 - plan.spans.carry))
    nodes_a_kink = _NODES_A_KINK_WITH_OBSTACLE if plan.obstacle else _NODES_A_KINK
    least = _least_nx(problem, plan, tol)
    needed, wanted = periods.if_real(np.maximum(needed, least), 0), periods.if_real(nodes_a_kink * width / kink, 0)
    ragged = (over_periods(np.maximum, wanted) > _FIRST_NX) | (plan.contact == Contact.ANYWHERE)
    stepped = has_step(problem, plan)
    sharp, nx = stepped & is_cut_off(plan), wanted
    if np.count_nonzero(ragged):
        nx = np.where(ragged & ~sharp, np.minimum(wanted, _RAGGED_KINK_NX), wanted)
    rungs = np.where(periods.last, 2, _FINE_RUNGS) if plan.contact == Contact.ATTACHED or problem.skew else 2
    nx = round_up(np.minimum(np.maximum(needed, nx), _FIRST_NX), rungs)

    steps = periods.if_real(_needed_steps(problem, plan, tilt, layer), 1)
    nt = np.ceil(np.minimum(SLACK * np.fmax(steps, _damping_steps(problem, plan, nx)), _FIRST_NT))
    work = over_periods(np.add, periods.if_real(nx * nt, 0))
    if np.count_nonzero(work > (most := _FIRST_WORK * patience(plan))):
        excess = np.sqrt(np.maximum(work / most, 1))
        nx, nt = round_up(nx / excess), np.ceil(nt / excess)
        ragged |= (nx < round_up(wanted)).any(axis=0)
    nx, finer = np.maximum(nx, least), np.ones(problem.size)
    if len(nx) >= _MANY_STOPS and not plan.obstacle:
        # Each grid restarts on every date, at a cost that does not fall with its size. So three should be enough.
        excess = _STOPPED_ERROR * plan.deviation / (tol * problem.allowance)
        finer = np.minimum(excess**0.25, np.sqrt(most / work))
        finer = np.where(periods.due(Stop).sum(axis=0) >= _MANY_STOPS, np.clip(finer, 1, _MOST_FINER), 1)
        nx, nt = np.ceil(finer * nx), np.ceil(finer * nt)

    regularity = np.where(ragged, Regularity.RAGGED.value, Regularity.THIRD_ORDER.value * plan.obstacle)
    if np.count_nonzero(sharp):  # where an event cuts off a step that no mesh can see, the error falls only as h
        regularity[(sharp & (nx < SLACK * wanted)).any(axis=0)] = Regularity.FIRST_ORDER
    usual = np.where(ragged, Spacing.ROOT.value, Spacing.CUBIC.value if plan.obstacle else Spacing.SMOOTH.value)
    return FirstGrid(
        nx=nx,
        nt=nt,
        spacing=np.where(windows.pinned | stepped, Spacing.STEEP.value, usual),
        detail=np.fmin(kink, layer),
        resolves=SLACK * nodes_a_kink * width / nx,
        uniform=is_uniform(problem, plan),
        regularity=regularity,
        unresolved=over_periods(np.logical_or, (nx < SLACK * needed) | (nt < _ENOUGH_STEPS * steps)),
        finer=finer,
    )


def patience(plan: Plan) -> Real:
    """The factor on the limits of work. Each stop leaves a step that must be seen, however many there are."""
    return np.maximum(plan.periods.due(Stop).sum(axis=0) / _STOPS, 1) if len(plan.periods.end) > _STOPS else 1.0


def fixed_grid(problem: Problem, plan: Plan, grid: Grid) -> FirstGrid:
    shape, always = plan.periods.end.shape, np.ones(problem.size, bool)
    nx, nt, even = np.full(shape, float(grid.nx)), np.full(shape, float(grid.nt)), np.full(shape, Spacing.EVEN.value)
    detail, resolves = kink_width(problem, plan), _NODES_A_KINK * plan.windows.width / nx
    regularity = np.full(problem.size, Regularity.RAGGED.value)
    return FirstGrid(nx, nt, even, detail, resolves, is_uniform(problem, plan), regularity, unresolved=~always)


def in_step(plan: Plan, own: FirstGrid, successor: FirstGrid) -> tuple[FirstGrid, FirstGrid]:
    """The first grids of a problem and its successor, with the same steps wherever a wall pays that successor.

    The wall needs the successor's value at each step. Their errors are estimated as one, at the worse regularity.
    """
    walled, regularity = plan.windows.pinned, np.maximum(own.regularity, successor.regularity)
    nt, its_nt = np.where(walled, np.maximum(own.nt, successor.nt), [own.nt, successor.nt])
    return (
        own._replace(nt=nt, regularity=regularity, unresolved=own.unresolved | successor.unresolved),
        successor._replace(nt=its_nt, spacing=np.where(walled, own.spacing, successor.spacing)),
    )


def _least_nx(problem: Problem, plan: Plan, tol: float) -> Real:
    """Under a floor or a skew the work is in the finest grid, so the first is chosen for the third to be enough."""
    dated, life = plan.periods.last > 0, problem.life
    if plan.contact != Contact.ATTACHED:
        least: Real = LEAST_NX
        if problem.skew and not plan.obstacle:
            nx = (_QUARTIC_ERROR * life.deviation / (tol * problem.allowance)) ** 0.25
            least = round_up(np.clip(nx, *_STRETCHED_NX), _FINE_RUNGS)
        return np.where(dated, _LEAST_DATED_NX, least) if plan.obstacle else least
    size = life.deviation + np.maximum(np.abs(life.interest), np.abs(life.payout))
    nx = np.cbrt(np.where(dated, _DATED_CUBIC_ERROR, _CUBIC_ERROR) * size / (tol * problem.allowance))
    return np.ceil(np.minimum(np.maximum(nx, np.where(dated, _LEAST_DATED_NX, _FRONT_NX[0])), _FRONT_NX[1]))


def _needed_steps(problem: Problem, plan: Plan, tilt: Array, layer: Array) -> Array:
    """A period's share of the steps grows with its share of the variance, and with a drift or a tilt."""
    deviation, so_far, periods = plan.spans.deviation, plan.windows.deviation, plan.periods
    if plan.obstacle and problem.floor:  # the error comes from wherever the free boundary moves
        whole: Real = _OBSTACLE_STEPS[plan.contact]
        if periods.several:
            whole = np.where(periods.last, _DATED_STEPS * np.where(periods.after, 1, _LAST_PERIOD), whole)
        # Paths that are carried onto the floor by a deviation a step would all stop at one time level.
        carried = np.minimum(problem.floor.pays.side * plan.shifts / so_far, _FIRST_NT)
        steps = np.fmax(whole * deviation / plan.deviation, carried)
    else:  # the error matters most on the way from the nearest kink or wall
        steps = STEPS * (deviation / at_next(so_far, plan.kinked | plan.windows.pinned)) ** _SHARING
    steps = np.maximum(steps, np.maximum(_STEPS_A_TILT * tilt, tilt**2) * deviation / so_far)
    if problem.skew:  # the vol that a node meets changes as its forward does
        steps = np.fmax(steps, _STEPS_A_CARRY * np.abs(plan.spans.carry))
    drift = 0.5 * deviation / layer  # in deviations
    if problem.mirrored:  # once the drift has crossed the window, the value there is steady
        drift = np.minimum(drift, np.sqrt(0.5 * plan.windows.width / layer))
    return np.fmax(np.fmax(steps, _STEPS_A_DRIFT * drift**1.5), _LEAST_STEPS)


def _damping_steps(problem: Problem, plan: Plan, nx: Array) -> Array:
    """Many nodes need more steps, or Crank–Nicolson lets the shortest waves ring."""
    cells = nx * plan.spans.deviation / plan.windows.width
    steps = (plan.obstacle or bool(problem.skew)) * _STEPS_A_CELL * cells
    return np.fmax(steps, plan.windows.pinned * _STEPS_AT_A_WALL * np.sqrt(cells)) if problem.walls else steps

"""The coarsest grid that sees all of a state's details, and what the error estimate must know of it.

Grids that miss a detail agree, and prove nothing. The details are kinks that have not yet spread, steps, and the thin
layers into which a drift squeezes the value. Each period has its own nodes and steps, so a short or a difficult one
costs the others nothing. Tables are [period, batch], and widths are in x.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask, Real
from ...common.checks import require
from ...refinement.study import SLACK, Control, Regularity, round_up
from .. import tuning
from ..problem import CHOICES, Action, Claim, Custom, State
from ..settings import MAX_WORK, Grid, Settings
from .periods import over_periods
from .planner import Contact, Plan

# Chosen, so that no contract takes more than seconds: the most nodes, and nodes × steps over all periods.
FINEST_NX, FINEST_WORK = 2**17, 2**27
FINEST_UNEVEN_WORK = 2**25  # where each of them has a row of its own
# Chosen, likewise: the largest first grid. Two finer ones must follow it.
_FIRST_NX, _FIRST_NT, _FIRST_WORK = 4096, 1024, 2**22
# Measured: the dates with a trigger for which those limits of work are enough.
_TRIGGERS = 1536
# Measured: the least order that a fixed grid's error shows, if it is regular and if not. Even steps follow a free
# boundary badly.
_FIXED_ORDER, _IRREGULAR_FIXED_ORDER = 1.5, 0.8
# A restart interpolates on six nodes, and corrects the second from each end.
LEAST_RESTART_NX = 8


class Spacing(IntEnum):
    """How a period's time steps are spaced."""

    # For a fixed grid: the textbook's, with Rannacher's two damped steps.
    EVEN = 0
    # Short steps at both ends damp every wavelength: those of a kink, and any made on the way.
    SMOOTH = 1
    # Both ends are short enough to damp the shortest wave on any mesh, as the unsmoothed jump at a barrier needs.
    STEEP = 2
    # Nearly even in √τ, as a free boundary moves. The first step is long enough to spread a smoothed kink.
    ROOT = 3
    # For a boundary between nodes. It starts as s³, or the boundary's first rush would cost the third order. It ends
    # likewise, which damps what rings.
    CUBIC = 4


class FirstGrid(NamedTuple):
    nx: Array  # [period, batch], as are the next four
    nt: Array
    spacing: Index
    detail: Array  # the distance in x over which the value at a period's start is smooth
    resolves: Array  # the finest such distance that a period's nodes can sample well
    regularity: Index  # [batch], as is the next
    unresolved: Mask  # whether even the largest first grid is too coarse
    finer: Real = 1.0  # how many times as fine it is as the coarsest grid that sees the details
    order: float = _FIXED_ORDER  # of its error, if it is a fixed grid


class Needs(NamedTuple):
    """What an equation asks of each period, beyond what the contract does."""

    nodes: Real = 0.0  # without which a detail is not seen
    steps: Real = 0.0
    least_nx: Real = tuning.LEAST_NX  # in place of the usual least, if there is no obstacle
    steps_a_cell: float = 0.0  # in the period's deviation
    rungs: int = 2  # the sizes of grid in a doubling, for a life of one period


def first_grid(state: State, plan: Plan, settings: Settings, needs: Needs) -> FirstGrid:
    if settings.grid:
        return _fixed_grid(state, plan, settings.grid)
    windows, periods, tol = plan.windows, plan.periods, settings.tol * state.allowance
    width, kink, layer = windows.width, _kink_width(state, plan), _layer_width(state, plan)
    # The log of the factor by which u changes across one deviation.
    growth = np.maximum(np.abs(plan.alpha - plan.power), tuning.LEAST_GROWTH) * windows.deviation

    # Without the `needed` nodes a detail is not seen at all. Without the `wanted` ones, a kink costs the order.
    density = tuning.NODES_A_DEVIATION * np.maximum(growth, 1) / windows.deviation
    density = np.fmax(density, tuning.NODES_A_LAYER / layer)
    if plan.obstacle:  # the value can bend within a factor of e in the spot, however wide the window
        density = np.maximum(density, tuning.NODES_A_LOG)
    nodes_a_kink = tuning.NODES_A_KINK_WITH_OBSTACLE if plan.obstacle else tuning.NODES_A_KINK
    least = _least_nx(state, plan, tol) if plan.obstacle else needs.least_nx
    needed = periods.if_real(np.maximum(np.maximum(width * density, needs.nodes), least), 0)
    wanted = periods.if_real(nodes_a_kink * width / kink, 0)
    ragged = (over_periods(np.maximum, wanted) > _FIRST_NX) | (plan.contact == Contact.ANYWHERE)
    stepped = _has_step(state, plan)
    sharp, nx = stepped & _is_cut_off(plan) if periods.several else stepped, wanted
    if np.count_nonzero(ragged):
        nx = np.where(ragged & ~sharp, np.minimum(wanted, tuning.RAGGED_KINK_NX), wanted)
    rungs = tuning.FINE_RUNGS if plan.contact == Contact.ATTACHED else needs.rungs
    nx = round_up(
        np.minimum(np.maximum(needed, nx), _FIRST_NX), np.where(periods.last, 2, rungs) if periods.several else rungs
    )

    steps = periods.if_real(np.fmax(_needed_steps(state, plan, growth, layer), needs.steps), 1)
    nt = np.ceil(np.minimum(SLACK * np.fmax(steps, _damping_steps(state, plan, nx, needs)), _FIRST_NT))
    work = over_periods(np.add, periods.if_real(nx * nt, 0))
    if np.count_nonzero(work > (most := _FIRST_WORK * _patience(plan))):
        excess = np.sqrt(np.maximum(work / most, 1))
        nx, nt = round_up(nx / excess), np.ceil(nt / excess)
        ragged |= (nx < round_up(wanted)).any(axis=0)
    nx, finer = np.maximum(nx, least), np.ones(state.size)
    if len(nx) >= tuning.MANY_TRIGGERS and not plan.obstacle:
        # Each grid restarts on every date, at a cost that does not fall with its size. So three should be enough.
        finer = np.minimum((tuning.TRIGGERED_ERROR * state.life.deviation / tol) ** 0.25, np.sqrt(most / work))
        has_many = periods.due(Action.TRIGGER).sum(axis=0) >= tuning.MANY_TRIGGERS
        finer = np.where(has_many, np.clip(finer, 1, tuning.MOST_FINER), 1)
        nx, nt = np.ceil(finer * nx), np.ceil(finer * nt)

    regularity = np.where(ragged, Regularity.RAGGED.value, Regularity.THIRD_ORDER.value * plan.obstacle)
    if np.count_nonzero(sharp):  # where a rule cuts off a step that no mesh can see, the error falls only as h
        regularity[(sharp & (nx < SLACK * wanted)).any(axis=0)] = Regularity.FIRST_ORDER
    usual = np.where(ragged, Spacing.ROOT.value, Spacing.CUBIC.value if plan.obstacle else Spacing.SMOOTH.value)
    return FirstGrid(
        nx=nx,
        nt=nt,
        spacing=np.where(windows.pinned | stepped, Spacing.STEEP.value, usual),
        detail=np.fmin(kink, layer),
        resolves=SLACK * nodes_a_kink * width / nx,
        regularity=regularity,
        unresolved=over_periods(np.logical_or, (nx < SLACK * needed) | (nt < tuning.ENOUGH_STEPS * steps)),
        finer=finer,
    )


def _fixed_grid(state: State, plan: Plan, grid: Grid) -> FirstGrid:
    check_grid(grid, state, len(plan.periods.end))
    nx, nt, even = (np.full(plan.kinked.shape, each) for each in (1.0 * grid.nx, 1.0 * grid.nt, Spacing.EVEN.value))
    detail, resolves = _kink_width(state, plan), tuning.NODES_A_KINK * plan.windows.width / nx
    ragged, unresolved = np.full(state.size, Regularity.RAGGED.value), np.zeros(state.size, bool)
    return FirstGrid(nx, nt, even, detail, resolves, ragged, unresolved, order=fixed_order(plan.obstacle))


def fixed_order(is_irregular: bool | np.bool_) -> float:
    return _IRREGULAR_FIXED_ORDER if is_irregular else _FIXED_ORDER


def check_grid(grid: Grid, state: State, periods: int) -> None:
    """Refuse a fixed grid that has too few nodes for a restart, or is too much work over all of the periods."""
    if not state.is_plain or isinstance(state.terminal, Custom):
        require(grid.nx >= LEAST_RESTART_NX, "nx", f"at least {LEAST_RESTART_NX} for this contract", grid.nx)
    work = grid.nx * grid.nt * periods
    require(work <= MAX_WORK, f"nx × nt × {periods} periods", f"at most {MAX_WORK:,}", work)


def in_step(states: Sequence[State], plans: Sequence[Plan], grids: Sequence[FirstGrid]) -> list[FirstGrid]:
    """The first grids of a state's followers and of itself, with the same steps wherever a barrier pays a successor.

    That barrier needs the successor's value at each step. Their errors are estimated as one, at the worst regularity.
    """
    if len(grids) == 1:
        return list(grids)
    tied, spacing = np.zeros(grids[0].nt.shape, bool), grids[-1].spacing
    for state, plan, grid in zip(states, plans, grids, strict=True):
        if state.knocks_into is not None:
            tied, spacing = tied | plan.windows.pinned, np.where(plan.windows.pinned, grid.spacing, spacing)
    _, nt, _, _, _, regularity, unresolved, _, order = zip(*grids, strict=True)
    most = np.max(nt, axis=0)
    grids = [
        each._replace(nt=np.where(tied, most, each.nt), spacing=np.where(tied, spacing, each.spacing)) for each in grids
    ]
    own = grids[-1]._replace(regularity=np.max(regularity, 0), unresolved=np.any(unresolved, 0), order=min(order))
    return [*grids[:-1], own]


def _patience(plan: Plan) -> Real:
    """The factor on the limits of work. Each trigger leaves a step that must be seen, however many there are."""
    periods = plan.periods
    return np.maximum(periods.due(Action.TRIGGER).sum(axis=0) / _TRIGGERS, 1) if len(periods.end) > _TRIGGERS else 1.0


def _least_nx(state: State, plan: Plan, tol: Real) -> Real:
    """Under an obstacle the work is in the finest grid, so the first is chosen for the third to be enough."""
    dated, life, (least, most) = plan.periods.last > 0, state.life, tuning.FRONT_NX
    if plan.contact != Contact.ATTACHED:
        return np.where(dated, tuning.LEAST_DATED_NX, tuning.LEAST_NX)
    size = life.deviation + np.maximum(np.abs(life.interest), np.abs(life.payout))
    nx = np.cbrt(np.where(dated, tuning.DATED_CUBIC_ERROR, tuning.CUBIC_ERROR) * size / tol)
    return np.ceil(np.minimum(np.maximum(nx, np.where(dated, tuning.LEAST_DATED_NX, least)), most))


def _needed_steps(state: State, plan: Plan, growth: Array, layer: Array) -> Array:
    """A period's share of the steps grows with its share of the variance, and with a drift or the growth of u."""
    deviation, so_far, periods = plan.spans.deviation, plan.windows.deviation, plan.periods
    if plan.obstacle and state.exercise:  # the error comes from wherever the free boundary moves
        whole: Real = tuning.FRONT_STEPS if plan.contact == Contact.ATTACHED else tuning.OBSTACLE_STEPS
        if periods.several:
            whole = np.where(periods.last, tuning.DATED_STEPS * np.where(periods.after, 1, tuning.LAST_PERIOD), whole)
        # Paths that are carried onto the obstacle by a deviation a step would all stop at one time level.
        carried = np.minimum(state.exercise.side * plan.shifts / so_far, _FIRST_NT)
        steps = np.fmax(whole * deviation / state.life.deviation, carried)
    else:  # the error matters most on the way from the nearest kink or barrier
        steps = tuning.STEPS * (deviation / _at_next(so_far, plan.kinked | plan.windows.pinned)) ** tuning.SHARING
    steps = np.maximum(steps, np.maximum(tuning.STEPS_A_GROWTH * growth, growth**2) * deviation / so_far)
    drift = 0.5 * deviation / layer  # in deviations
    if state.reflects:  # once the drift has crossed the window, the value there is steady
        drift = np.minimum(drift, np.sqrt(0.5 * plan.windows.width / layer))
    return np.fmax(np.fmax(steps, tuning.STEPS_A_DRIFT * drift**1.5), tuning.LEAST_STEPS)


def _damping_steps(state: State, plan: Plan, nx: Array, needs: Needs) -> Array:
    """Many nodes need more steps, or Crank–Nicolson lets the shortest waves ring."""
    cells = nx * plan.spans.deviation / plan.windows.width
    steps = (tuning.STEPS_A_CELL if plan.obstacle else needs.steps_a_cell) * cells
    return np.fmax(steps, plan.windows.pinned * tuning.STEPS_AT_A_BARRIER * np.sqrt(cells)) if state.barriers else steps


def _kink_width(state: State, plan: Plan) -> Array:
    """The width of the next kink at each period's start, or more if it is too weak to need seeing so closely.

    A choice that is soon offered again gains little, so it makes only a weak kink.
    """
    if not plan.periods.several:
        return plan.spans.deviation
    spread = _spread(plan, plan.kinked)
    if plan.obstacle or not isinstance(state.terminal, Claim):
        return spread
    repeated, strength = np.zeros(spread.shape, bool), np.ones(spread.shape)
    others = plan.periods.dividends.moves | plan.periods.due(Action.TRIGGER, Action.PAY, Action.ISSUERS_CHOICE)
    repeated[:-1] = plan.periods.real[1:] & ~others[:-1] & state.terminal.is_convex
    strength[:-1] = np.sqrt(spread[1:] / (tuning.SOON * plan.windows.deviation[:-1])).clip(tuning.WEAKEST, 1)
    return np.fmin(spread / strength, _spread(plan, plan.kinked & ~repeated))


def _layer_width(state: State, plan: Plan) -> Array:
    """The thickness of the layer that a drift makes against a barrier, or an obstacle near the spot; or ∞."""
    layered, drift = plan.windows.pinned.copy(), plan.shifts
    if plan.obstacle and state.exercise:
        side, strike = state.exercise.side, state.coordinate.x(state.exercise.edge)
        layered[0] |= (side * drift[0] < 0) & (np.abs(strike) < plan.windows.width[0])
    return np.where(layered, plan.spans.tau / np.abs(drift), np.inf)


def _has_step(state: State, plan: Plan) -> Mask:
    """Whether the value may step at a period's end, in a life that has another period to feel its ringing."""
    if not plan.periods.several:
        return np.zeros(plan.kinked.shape, bool)
    convex = state.terminal.is_convex if isinstance(state.terminal, Claim) else np.False_
    return (plan.periods.due(Action.TRIGGER, Action.PAY) | (plan.kinked & ~convex)) & (plan.periods.last > 0)


def _is_cut_off(plan: Plan) -> Mask:
    """Whether a choice or a trigger comes at a period's start.

    Smoothing a step in the value leaves ripples that cancel only all together, and such a rule keeps just some of them.
    """
    cut_off = np.zeros(plan.kinked.shape, bool)
    cut_off[1:] = plan.periods.due(Action.TRIGGER, *CHOICES)[:-1]
    return cut_off


def _at_next(table: Array, where: Mask) -> Array:
    """For each period, a rising table's value at the first period from it on for which `where` holds."""
    return np.minimum.accumulate(np.where(where, table, np.inf)[::-1])[::-1]


def _spread(plan: Plan, kinked: Mask) -> Array:
    """How far the next of these kinks has spread by each period's start, as a standard deviation."""
    clock = plan.spans.tau.cumsum(axis=0)
    return np.sqrt(2 * (_at_next(clock, kinked) - clock + plan.spans.tau))


def control_of(
    state: State, plan: Plan, first: FirstGrid, tol: float, most_work: int = FINEST_WORK, least_safety: float = 0.0
) -> Control:
    """The error estimate is a safety factor times the change between two extrapolated values."""
    nx = plan.periods.if_real(first.nx, 0)
    work = over_periods(np.add, nx * first.nt)
    return Control(
        allowed=tol * state.allowance * state.scale - plan.tail,
        size=state.scale,
        length=smooth_length(state, plan, plan.kinked),
        cell=plan.windows.width[0] / first.nx[0],
        work=work,
        finest=np.minimum(FINEST_NX / over_periods(np.maximum, nx), np.sqrt(most_work * _patience(plan) / work)),
        safety=_safety(state, plan, first, np.maximum(tuning.SAFETY, least_safety)[first.regularity]),
        regularity=first.regularity,
        stepped=over_periods(np.logical_or, _has_step(state, plan)),
    )


def with_follower(own: Control, follower: Control) -> Control:
    """One estimate serves both, since the follower's error reaches the spot through the state's own march."""
    return own._replace(
        work=own.work + follower.work,
        finest=np.minimum(own.finest, follower.finest),
        safety=np.maximum(np.maximum(own.safety, follower.safety), tuning.SAFETY_IF_IRREGULAR),
        stepped=True,  # each of the follower's kinks meets a barrier somewhere between two nodes
    )


def _safety(state: State, plan: Plan, first: FirstGrid, safety: Array) -> Array:
    periods = plan.periods
    if not plan.obstacle:
        if not state.triggers:
            return safety
        irregular = (periods.last > 0) | state.reflects
        # On a finer first grid the later terms are smaller beside the first.
        finer = np.where(first.regularity == Regularity.SMOOTH.value, first.finer, 1)
        return np.maximum(safety, tuning.SAFETY_IF_IRREGULAR * irregular) / finer**2
    if not state.rates.steady:
        safety = np.maximum(safety, tuning.SAFETY_IF_IRREGULAR)
    elif state.dividends:
        safety = np.maximum(safety, tuning.SAFETY_WITH_DATES * periods.dividends.moves.any(axis=0))
    # If a free boundary moves further in a step than heat spreads, the error does not yet fall as the step's square.
    # Extrapolation then overshoots.
    spread = state.life.deviation * np.sqrt(over_periods(np.add, periods.if_real(first.nt, 0)))
    outrun = np.abs(state.life.shift(plan.alpha)) / (tuning.OUTRUN * spread)
    return safety + tuning.SAFETY_IF_OUTRUN * np.minimum(outrun, 1)


def smooth_length(state: State, plan: Plan, kinked: Mask) -> Array:
    """The distance in x over which today's value is smooth. The first kink or barrier on the way decides it."""
    windows, pinned = plan.windows, plan.windows.pinned
    first = ((kinked | pinned).argmax(axis=0), np.arange(state.size)) if plan.periods.several else 0
    if not state.barriers:
        return windows.deviation[first]
    beside = np.minimum(tuning.BARRIER_DEVIATION * windows.deviation, tuning.BARRIER_WIDTH * windows.width)
    length = np.where(pinned, beside, windows.deviation)[first]
    # A drift squeezes the value into a layer at the barrier.
    nearest = np.where(windows.barriers[:, 0], np.abs([windows.low[0], windows.high[0]]), np.inf).min(axis=0)
    return np.fmin(length, np.maximum(nearest, state.life.tau / np.abs(state.life.shift(0.5))))

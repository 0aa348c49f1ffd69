"""The coarsest grid that sees all of a state's details, and what the error estimate must know of it.

Grids that miss a detail agree, and prove nothing. The details are kinks that have not yet spread, steps, and the thin
layers into which a drift squeezes the value. Each period has its own nodes and steps, so a short or a difficult one
costs the others nothing. Tables are [period, batch], and widths are in x.
"""

from collections.abc import Sequence
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask, Real
from ...common.checks import require
from ...refinement.study import SLACK, Control, Regularity, round_up
from ...tiers.each import for_each
from ...tiers.jit import Record, Records, compiled_in_place, in_place
from ...transform import Span, shift
from .. import tuning
from ..problem import CHOICES, Action, Claim, Custom, Rule, State
from ..settings import MAX_WORK, Grid, Settings
from .periods import over_periods
from .planner import Contact, Plan

# Chosen, so that no contract takes more than seconds: the most nodes, and nodes × steps over all periods.
FINEST_NX, FINEST_WORK = 2**17, 2**27
FINEST_UNEVEN_WORK = 2**25  # where each of them has a row of its own
_FINEST_RUNNING_WORK = 2**25  # where rules run through each step
# Chosen, likewise: the largest first grid. Two finer ones must follow it.
_FIRST_NX, _FIRST_NT, _FIRST_WORK = 4096, 1024, 2**22
# Measured: the dates with a trigger for which those limits of work are enough.
_TRIGGERS = 1536
# Measured: the least order that a fixed grid's error shows, if it is regular and if not. Even steps follow a free
# boundary badly.
_FIXED_ORDER, _IRREGULAR_FIXED_ORDER = 1.5, 0.8
# Chosen: round terms ask for a whole number of nodes, which the two tiers' cube roots would put on different sides.
_JUST_UNDER = 1 - 1e-12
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
    nx: Array  # [period, batch], as are the next four. They are 0 for an empty period.
    nt: Array
    spacing: Index
    detail: Array  # the distance in x over which the value at a period's start is smooth
    resolves: Array  # the finest such distance that a period's nodes can sample well
    regularity: Index  # [batch], as is the next
    unresolved: Mask  # whether even the largest first grid is too coarse
    finer: Real = 1.0  # how many times as fine it is as the coarsest grid that sees the details
    stepped: Mask | bool = False  # whether the value may step at the end of a period
    order: float = _FIXED_ORDER  # of its error, if it is a fixed grid


class Needs(NamedTuple):
    """What an equation asks of each period, beyond what the contract does."""

    nodes: Real = 0.0  # without which a detail is not seen
    steps: Real = 0.0
    least_nx: Real = tuning.LEAST_NX  # in place of the usual least, if there is no obstacle
    steps_a_cell: Real = 0.0  # in the period's deviation; or 0, for what the contract needs
    rungs: int = 2  # the sizes of grid in a doubling, for a life of one period
    # The factor on the nodes that a kink wants, if it is narrower or its cells are longer than usual.
    at_a_kink: Real = 1.0


# What compiled code must know of a contract, and of each of its periods; and then what it finds.
_LIFE = np.dtype(
    [("last", np.intp), ("contact", np.intp), ("rungs", np.intp)]
    + [(name, float) for name in ("deviation", "interest", "payout", "tol", "least_nx", "most_work")]
    + [("growth_rate", float), ("side", float), ("strike", float)]  # of u in x; and those of exercise, as an x
    + [(name, bool) for name in ("convex", "reflects", "ragged", "stepped", "unresolved")]
    + [("regularity", np.intp), ("finer", float), ("denser", float)],
    align=True,
)
_PERIOD = np.dtype(  # `so_far` is x's deviation
    [(name, float) for name in ("tau", "shift", "width", "so_far", "nodes", "steps", "steps_a_cell", "at_a_kink")]
    + [(name, bool) for name in ("pinned", "kinked", "drops", "triggers", "pays", "holder_chooses", "issuer_chooses")]
    + [("stepped", bool), ("sharp", bool), ("spacing", np.intp)]
    + [(name, float) for name in ("kink", "layer", "to_kink", "wanted", "nx", "nt", "detail", "resolves")],
    align=True,
)
_RULES = {
    "triggers": Action.TRIGGER,
    "pays": Action.PAY,
    "holder_chooses": Action.CHOICE,
    "issuer_chooses": Action.ISSUERS_CHOICE,
}


def first_grid(state: State, plan: Plan, settings: Settings, needs: Needs) -> FirstGrid:
    lives, periods = _described(state, plan, settings.tol, needs)
    _plan_grids(lives, periods)
    if settings.grid:
        return _fixed_grid(state, plan, settings.grid, periods["kink"], lives["stepped"])
    return FirstGrid(
        periods["nx"], periods["nt"], periods["spacing"], periods["detail"], periods["resolves"],
        lives["regularity"], lives["unresolved"], lives["finer"], lives["stepped"],
    )  # fmt: skip


def _described(state: State, plan: Plan, tol: float, needs: Needs) -> tuple[Records, Records]:
    lives, periods, windows = np.zeros(state.size, _LIFE), np.zeros(plan.kinked.shape, _PERIOD), plan.windows
    lives["last"], lives["contact"], lives["tol"] = plan.periods.last, plan.contact.value, tol * state.allowance
    lives["deviation"], (_, lives["interest"], lives["payout"]) = state.life.deviation, state.life
    lives["growth_rate"], lives["most_work"] = plan.alpha - plan.power, _FIRST_WORK * _patience(plan)
    periods["nodes"], periods["steps"], lives["least_nx"], periods["steps_a_cell"], lives["rungs"] = needs[:5]
    periods["at_a_kink"], lives["denser"] = needs.at_a_kink, 1.0
    periods["tau"], periods["shift"], periods["kinked"] = plan.spans.tau, plan.shifts, plan.kinked
    periods["width"], periods["so_far"], periods["pinned"] = windows.width, windows.deviation, windows.pinned
    if plan.obstacle and state.exercise:
        lives["side"], lives["strike"] = state.exercise.side, state.coordinate.x(state.exercise.edge)
    if state.reflects:
        lives["reflects"] = True
    if state.running:  # where they decide, they hold the value as a barrier does
        periods["pinned"] |= plan.periods.within(state, state.running)
        lives["regularity"] = _regularity(state.bounds)
        lives["denser"] = tuning.DENSER_IF_BOUNDED if state.bounds else 1.0
    if plan.periods.several:
        lives["convex"] = isinstance(state.terminal, Claim) and state.terminal.is_convex
        periods["drops"] = plan.periods.dividends.moves
        for name, action in _RULES.items():
            periods[name] = plan.periods.due(action)
    return lives, periods


def _regularity(bounds: Sequence[Rule]) -> Regularity:
    """Implicit stages add a term of third order, and a free boundary between nodes an irregular one.

    A rule that prevails over another party's choice only up to a level can leave a jump there, which no node follows.
    """
    for earlier, later in combinations(bounds, 2):
        if earlier.edges and later.action in CHOICES and later.action != earlier.action:
            return Regularity.FIRST_ORDER
    return Regularity.RAGGED if bounds else Regularity.THIRD_ORDER


@compiled_in_place
def _plan_grids(lives: Records, table: Records) -> None:
    for c in range(len(lives)):
        life, periods = lives[c], table[: lives[c].last + 1, c]
        _find_details(life, periods)
        _choose_sizes(life, periods)
        _afford(life, periods)
        _grade(life, periods)


@in_place
def _find_details(life: Record, periods: Records) -> None:
    """From expiry back: the width of the next `kink` at each period's start, and of any `layer`; and its steps in V.

    A choice that is soon offered again gains little. So its kink is weak, and need not be seen so closely.
    """
    to_kink = to_strong_kink = 0.0  # in τ
    so_far = np.inf
    for p in range(life.last, -1, -1):
        period, later = periods[p], np.sqrt(2 * to_kink)
        others = period.drops or period.triggers or period.pays or period.issuer_chooses
        is_weak = p < life.last and life.convex and not (life.contact or others)
        to_kink = period.tau + (0.0 if period.kinked else to_kink)
        to_strong_kink = period.tau + (0.0 if period.kinked and not is_weak else to_strong_kink)
        strength = min(max(np.sqrt(later / (tuning.SOON * period.so_far)), tuning.WEAKEST), 1.0)
        period.kink = np.fmin(np.sqrt(2 * to_kink) / strength, np.sqrt(2 * to_strong_kink))
        period.to_kink = so_far = min(period.so_far, so_far) if period.kinked or period.pinned else so_far

        # A drift squeezes the value into a layer against a barrier, or against an obstacle near the spot.
        meets_obstacle = p == 0 and life.side * period.shift < 0 and abs(life.strike) < period.width
        period.layer = period.tau / abs(period.shift) if period.pinned or meets_obstacle else np.inf
        # A step rings only if there is another period to feel it. Smoothing it leaves ripples that cancel only all
        # together, so it is `sharp` if a rule at the period's start keeps just some of them.
        period.stepped = life.last > 0 and (period.triggers or period.pays or (period.kinked and not life.convex))
        before = periods[max(p - 1, 0)]
        period.sharp = period.stepped and p > 0 and (before.triggers or before.holder_chooses or before.issuer_chooses)
        period.wanted = period.at_a_kink * _nodes_a_kink(life) * period.width / period.kink
        life.ragged |= period.wanted > _FIRST_NX or life.contact == Contact.ANYWHERE


@in_place
def _choose_sizes(life: Record, periods: Records) -> None:
    """With fewer `nodes` or `steps` a period sees no detail. With fewer than are `wanted`, a kink costs the order."""
    if life.contact:
        life.least_nx = _least_nx(life)
    rungs = 2 if life.last else tuning.FINE_RUNGS if life.contact == Contact.ATTACHED else life.rungs
    for p in range(len(periods)):
        period, deviation = periods[p], np.sqrt(2 * periods[p].tau)
        # The log of the factor by which u changes across one deviation.
        growth = max(abs(life.growth_rate), tuning.LEAST_GROWTH) * period.so_far
        density = np.fmax(
            tuning.NODES_A_DEVIATION * max(growth, 1.0) / period.so_far, tuning.NODES_A_LAYER / period.layer
        )
        if life.contact:  # the value can bend within a factor of e in the spot, however wide the window
            density = max(density, tuning.NODES_A_LOG)
        period.nodes = max(period.width * density, period.nodes, life.least_nx)
        wanted = min(period.wanted, tuning.RAGGED_KINK_NX) if life.ragged and not period.sharp else period.wanted
        period.nx = round_up(min(np.maximum(period.nodes, wanted), _FIRST_NX), rungs)

        # Many nodes need more steps, or Crank–Nicolson lets the shortest waves ring.
        cells = period.nx * deviation / period.width
        steps_a_cell = period.steps_a_cell or (life.contact != 0) * tuning.STEPS_A_CELL
        damping = np.fmax(steps_a_cell * cells, period.pinned * tuning.STEPS_AT_A_BARRIER * np.sqrt(cells))
        period.steps = np.fmax(_needed_steps(life, period, p < life.last, growth), period.steps)
        period.nt = np.ceil(min(SLACK * np.fmax(period.steps, damping), _FIRST_NT))


@in_place
def _least_nx(life: Record) -> float:
    """Under an obstacle the work is in the finest grid, so the first is chosen for the third to be enough."""
    if life.contact != Contact.ATTACHED:
        return tuning.LEAST_DATED_NX if life.last else tuning.LEAST_NX
    (least, most), size = tuning.FRONT_NX, life.deviation + max(abs(life.interest), abs(life.payout))
    nx = np.cbrt((tuning.DATED_CUBIC_ERROR if life.last else tuning.CUBIC_ERROR) * size / life.tol)
    return np.ceil(min(max(_JUST_UNDER * nx, tuning.LEAST_DATED_NX if life.last else least), most))


@in_place
def _needed_steps(life: Record, period: Record, ends_early: bool, growth: float) -> float:
    """A period's share of the steps grows with its share of the variance, and with a drift or the growth of u."""
    deviation = np.sqrt(2 * period.tau)
    if life.contact:  # the error comes from wherever the free boundary moves
        whole: float = tuning.FRONT_STEPS if life.contact == Contact.ATTACHED else tuning.OBSTACLE_STEPS
        if life.last:
            whole = tuning.DATED_STEPS * (1.0 if ends_early else tuning.LAST_PERIOD)
        # Paths that are carried onto the obstacle by a deviation a step would all stop at one time level.
        steps = np.fmax(whole * deviation / life.deviation, min(life.side * period.shift / period.so_far, _FIRST_NT))
    else:  # the error matters most on the way from the nearest kink or barrier
        steps = tuning.STEPS * (deviation / period.to_kink) ** tuning.SHARING
    steps = np.maximum(steps, max(tuning.STEPS_A_GROWTH * growth, growth**2) * deviation / period.so_far)
    drift = 0.5 * deviation / period.layer  # in deviations
    if life.reflects:  # once the drift has crossed the window, the value there is steady
        drift = min(drift, np.sqrt(0.5 * period.width / period.layer))
    return np.fmax(np.fmax(steps, tuning.STEPS_A_DRIFT * drift**1.5), tuning.LEAST_STEPS)


@in_place
def _afford(life: Record, periods: Records) -> None:
    """Make the grid coarser if it is too much work, and finer if that will save a grid."""
    work, triggers = 0.0, 0
    for p in range(len(periods)):
        work, triggers = work + periods[p].nx * periods[p].nt, triggers + periods[p].triggers
    excess, life.finer = np.sqrt(work / life.most_work), 1.0
    if triggers >= tuning.MANY_TRIGGERS and not life.contact:
        # Each grid restarts on every date, at a cost that does not fall with its size. So three should be enough.
        enough = (tuning.TRIGGERED_ERROR * life.deviation / life.tol) ** 0.25
        life.finer = min(max(min(enough, 1 / excess), 1.0), tuning.MOST_FINER)
    for p in range(len(periods)):
        period = periods[p]
        if excess > 1:
            period.nx, period.nt = round_up(period.nx / excess, 2), np.ceil(period.nt / excess)
            life.ragged |= period.nx < round_up(period.wanted, 2)
        period.nx, period.nt = np.ceil(life.finer * max(period.nx, life.least_nx)), np.ceil(life.finer * period.nt)
        period.nx *= life.denser


@in_place
def _grade(life: Record, periods: Records) -> None:
    """How the steps are spaced, and what the error will be like."""
    usual = Spacing.SMOOTH.value
    if life.ragged:
        usual, life.regularity = Spacing.ROOT.value, max(life.regularity, Regularity.RAGGED.value)
    elif life.contact:
        usual, life.regularity = Spacing.CUBIC.value, Regularity.THIRD_ORDER.value
    for p in range(len(periods)):
        period = periods[p]
        period.spacing = Spacing.STEEP.value if period.pinned or period.stepped else usual
        period.detail = np.fmin(period.kink, period.layer)
        period.resolves = SLACK * _nodes_a_kink(life) * period.width / period.nx
        life.stepped |= period.stepped
        life.unresolved |= period.nx < SLACK * period.nodes or period.nt < tuning.ENOUGH_STEPS * period.steps
        if period.sharp and period.nx < SLACK * period.wanted:  # a rule cuts off a step that no mesh can see
            life.regularity = Regularity.FIRST_ORDER.value


@in_place
def _nodes_a_kink(life: Record) -> float:
    return tuning.NODES_A_KINK_WITH_OBSTACLE if life.contact else tuning.NODES_A_KINK


def _fixed_grid(state: State, plan: Plan, grid: Grid, kink: Array, stepped: Mask) -> FirstGrid:
    check_grid(grid, state, len(plan.periods.end))
    nx, nt, even = (np.full(plan.kinked.shape, each) for each in (1.0 * grid.nx, 1.0 * grid.nt, Spacing.EVEN.value))
    resolves = tuning.NODES_A_KINK * plan.windows.width / nx
    ragged, unresolved = np.full(state.size, Regularity.RAGGED.value), np.zeros(state.size, bool)
    is_irregular = plan.obstacle or bool(state.running)
    return FirstGrid(nx, nt, even, kink, resolves, ragged, unresolved, 1.0, stepped, fixed_order(is_irregular))


def fixed_order(is_irregular: bool | np.bool_) -> float:
    return _IRREGULAR_FIXED_ORDER if is_irregular else _FIXED_ORDER


def check_grid(grid: Grid, state: State, periods: int) -> None:
    """Refuse a fixed grid that has too few nodes for a restart, or is too much work over all of the periods."""
    if not state.is_plain or isinstance(state.terminal, Custom):
        require(grid.nx >= LEAST_RESTART_NX, "nx", f"at least {LEAST_RESTART_NX} for this contract", grid.nx)
    work = grid.nx * grid.nt * periods
    require(work <= MAX_WORK, f"nx × nt × {periods} periods", f"at most {MAX_WORK:,}", work)


def _patience(plan: Plan) -> Real:
    """The factor on the limits of work. Each trigger leaves a step that must be seen, however many there are."""
    periods = plan.periods
    return (
        np.maximum(periods.due(Action.TRIGGER, Action.PAY).sum(axis=0) / _TRIGGERS, 1)
        if len(periods.end) > _TRIGGERS
        else 1.0
    )


def control_of(
    state: State, plan: Plan, first: FirstGrid, tol: float, most_work: int = FINEST_WORK, least_safety: float = 0.0
) -> Control:
    """The error estimate is a safety factor times the change between two extrapolated values."""
    work = over_periods(np.add, first.nx * first.nt)
    if state.running:
        most_work = min(most_work, _FINEST_RUNNING_WORK)
    return Control(
        allowed=tol * state.allowance * state.scale - plan.tail,
        size=state.scale,
        length=smooth_length(state, plan, plan.kinked),
        cell=plan.windows.width[0] / first.nx[0],
        work=work,
        finest=np.minimum(FINEST_NX / over_periods(np.maximum, first.nx), np.sqrt(most_work * _patience(plan) / work)),
        safety=_safety(state, plan, first, np.maximum(tuning.SAFETY[first.regularity], least_safety)),
        regularity=first.regularity,
        rough=any(rule.action == Action.EXIT and rule.pays_more for rule in state.running),  # which may have a kink
        erratic=np.where(first.stepped, tuning.ERRATIC_IF_STEPPED, 0.0),
    )


def _safety(state: State, plan: Plan, first: FirstGrid, safety: Array) -> Array:
    periods = plan.periods
    if state.running:
        return np.maximum(safety, tuning.SAFETY_IF_IRREGULAR)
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
    return _if_outrun(safety, state.life, plan.alpha, over_periods(np.add, first.nt))


@for_each
def _if_outrun(safety: float, life: Span, alpha: float, steps: float) -> float:
    """If a free boundary moves further in a step than heat spreads, the error does not yet fall as the step's square.

    Extrapolation then overshoots.
    """
    outrun = abs(shift(alpha, life.tau, life.interest - life.payout)) / (tuning.OUTRUN * np.sqrt(2 * life.tau * steps))
    return safety + tuning.SAFETY_IF_OUTRUN * min(outrun, 1.0)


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

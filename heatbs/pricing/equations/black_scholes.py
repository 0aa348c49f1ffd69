"""The Black–Scholes equation, which `Transform` takes to the heat equation with constant coefficients.

Each end of a mesh, and the obstacle, is so much cash and so many shares. As u those are exponentials in x and in time.
The kernel takes the factors in time as signals, and those in x as weights.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Array, Mask, Real
from ...common.checks import culprit
from ...common.errors import InputError, warn
from ...common.records import take
from ...heat.core.front import Front
from ...heat.core.kernel import MASS, Ends, March
from ...heat.core.obstacle import Obstacle
from ...heat.core.smoothing import CutExponentials
from ...heat.ends import End
from ...refinement.jets import Jet
from ...refinement.study import Reading
from ...tiers.each import for_each
from ...tiers.jit import Record, Records, compiled, helper, in_place
from ...tiers.lanes import (
    WIDTH,
    deliver,
    everywhere,
    exponential,
    lane_count,
    larger,
    load,
    pick,
    smaller,
    where_positive,
)
from ...transform import Span, Transform, auto_alpha, log_weight, shift
from .. import tuning
from ..coordinates import Coordinate
from ..plan.first_grid import LEAST_RESTART_NX, FirstGrid
from ..plan.payoffs import growth
from ..plan.periods import Periods
from ..plan.planner import Contact, Pattern, Plan, check_deviation, is_watched, tail_of
from ..plan.windows import REACH, TAIL_AT_REACH, Windows, after_dividend, normal_windows, obstacle_window, reach_of
from ..problem import Claim, Custom, Payment, State
from ..rates import Rates
from ..rollback.european import SharedMarch, shared_march
from ..rollback.mesh import Group, TimeLevels, cash_and_share, cell_slopes, first_meshes, raising, span_of
from ..settings import Settings
from .equation import AtTheSpot, Equation, Initial, Rows

# The signals are u for cash and for a share: paid at once, and paid at the period's end.
_CASH, _SHARE, _LATER_CASH, _LATER_SHARE = range(4)
# What the lanes must know of their meshes. The first three are a `Span`.
_TAU, _INTEREST, _PAYOUT, _ALPHA, _PER_CELL, _PINNED, _LEVEL, _STEPS, _SPREADING = range(9)
# Derived: beyond these Péclet numbers an obstacle's matrix could have a positive entry off its diagonal, and a
# reflecting barrier's row a negative weight. Such a grid is known to be unresolved.
_LARGEST_PECLET, _LARGEST_REFLECTED_PECLET = 4.0, 2.0
# Chosen: a small group's tables have room for this many times its steps, so that the next meshes can use them too.
_ROOM = 4
# Derived: the nodes that are smoothed at a kink on a front. With more, the data would dip below the obstacle.
_SMOOTHED_AT_A_FRONT = 2
# Chosen: that kink is moved off its node by this part of the window, so that rounding does not decide which they are.
_NUDGE = 1e-10
# Chosen: the parts of a period that are compared, and the fraction by which they may differ from the whole.
_PARTS, _IN_STEP = np.linspace(0, 1, 5)[:, None, None], 0.25
# Derived: u spans about the exponential of the square of the drift in deviations, so past this no float can hold it.
_HOPELESS_DRIFT = 20.0
# Derived: e to this power is still a float.
_LARGEST_EXPONENT = 700
_NO_CLAIM = 0.0, 0.0, 0.0, 0.0
_Probes: TypeAlias = tuple[float, float, float, float, float, float, float, float]  # four places, and V at each


class BlackScholes(Equation):
    values_a_call = 2**14

    def coordinate(self, state: State) -> Coordinate:
        return Coordinate(state.spot)

    def normal_vol(self, state: State, spot: Array, t: Array) -> Array:
        return state.rates.at(t).vol * spot

    def plan(self, state: State, periods: Periods, pattern: Pattern, settings: Settings) -> Plan:
        span, payoff, auto = state.life, state.terminal, settings.frame == "auto"
        deviation, simple = span.deviation, pattern.is_plain and isinstance(payoff, Claim)
        check_deviation(deviation, simple)
        tail = np.full(state.size, TAIL_AT_REACH) if simple else tail_of(state, settings)
        power, reach = payoff.power, None
        if isinstance(payoff, Custom):
            power, reach = growth(state, payoff, reach_of(state, tail))
        alpha = span.auto_alpha(power) if auto else span.resting_alpha()
        if auto and state.reflects:  # its mesh stands still for good, and under a strong drift u would grow there
            alpha = np.where(np.abs(span.shift(power)) > tuning.STEADY_DRIFT * deviation, power, alpha)

        if auto and simple:
            windows, tail = Windows.single(-REACH * deviation, REACH * deviation, deviation), 0 * tail
        elif auto and pattern.alone and pattern.contact and state.exercise:
            windows = obstacle_window(state.exercise, state, alpha, tail)
        else:
            reach = reach_of(state, tail) if reach is None else reach
            has_front = pattern.contact == Contact.ATTACHED and state.rates.steady
            windows = normal_windows(state, periods, power, alpha, reach, tail, has_front, pattern.entered_later)
        spans = state.rates.span(periods.start, periods.end)
        timed = not state.rates.steady and bool(pattern.contact or state.barriers or state.running)
        return Plan(periods, windows, spans, alpha, power, tail * state.scale, timed)

    def to_heat(self, state: State, plan: Plan, meshes: Records) -> Initial:
        if not isinstance(state.terminal, Claim):  # a restart puts any other on the mesh
            return TransformedClaim(None)
        last = plan.periods.at_expiry(meshes)
        nodes, moved = last["nodes"], plan.periods.at_expiry(plan.shifts)
        x = nodes["first"] + (~nodes["pinned"] * moved if state.barriers else moved)
        xi = x - moved - last["frame"]["centre"]
        u = _claims_to_heat(state.terminal, state.spot, span_of(last), plan.alpha, x, xi, nodes["width"])
        if plan.contact != Contact.ATTACHED:
            return TransformedClaim(u)
        return TransformedClaim(u._replace(cut=u.cut - _NUDGE * u.side), (_SMOOTHED_AT_A_FRONT,))

    def rows(self, state: State, plan: Plan, group: Group, times: TimeLevels, order: int, last: Rows | None) -> Rows:
        if isinstance(last, _ConstantRows) and last.fits(group, order):
            last.group = group
            return last
        return _ConstantRows(group, times, plan.contact, order, state.reflects)

    def from_heat(self, state: State, plan: Plan, today: AtTheSpot) -> Reading:
        centre, transform = plan.windows.centre[0], Transform._over(state.life, plan.alpha)
        _, _, values = transform.from_heat(-centre, 0.0, today.u.reshape(len(today.u), -1, state.size))
        return today.reading(state, np.asarray(values).reshape(today.u.shape))

    def shared_march(self, state: State, settings: Settings) -> SharedMarch | None:
        if settings.frame != "auto" or settings.grid or not isinstance(claim := state.terminal, Claim):
            return None
        check_deviation(state.life.deviation, is_plain=True)
        initial, growth_rate = _european_to_heat(claim, state.spot, state.life, claim.power)
        return shared_march(state, initial, growth_rate, settings.tol)

    def theta(self, state: State, value: Jet, slope: Jet, curvature: Jet, length: Array) -> tuple[Jet, Array]:
        rate, drift, diffusion = state.rates.theta_weights(state.today)
        return value.times(rate).plus(slope.times(drift)).plus(curvature.times(diffusion)), diffusion

    def frozen(self, state: State, spot: Array, jacobian: Array, instants: int = 1) -> Rates:
        return state.rates

    def knots(self, state: State, tol: float) -> Array:
        """Between the dates of rules, only the curves' integrals matter."""
        return state.rates.knots(tol) if is_watched(state) else np.empty(0)

    def is_plain(self, state: State) -> bool:
        return not (state.rules or state.dividends or state.numeraire)

    def is_alone(self, state: State, periods: Periods) -> Mask:
        is_free = not (state.barriers or state.running or state.followers) and (
            not state.exercise or state.rates.steady
        )
        alone = (periods.last == 0) & is_free
        return alone & ~(periods.dividends.moves | periods.due())[0] if periods.eventful else alone

    def is_deterministic(self, state: State) -> Mask:
        family = state.family.values()
        edge = reduce(np.minimum, [each.terminal.edge if isinstance(each.terminal, Claim) else 0.0 for each in family])
        trigger: Real = np.inf
        for claim in (claim for each in family for claim in each.triggers):  # any spot can pass a lower one
            trigger = np.minimum(trigger, np.where(claim.side > 0, claim.edge, np.where(claim.edge > 0, -1, np.inf)))
        return _is_known(state.life, state.spot, edge, trigger, state.reflects)

    def deepest_fall(self, span: Span) -> Array:
        return span.tau + REACH * span.deviation

    def monotonicity(self, state: State) -> tuple[bool, bool, bool]:
        return state.rates.steady, not state.rates.futures, True

    def check_fixed_frame(self, state: State, shape: tuple[int, ...]) -> None:
        with np.errstate(all="ignore"):
            drift = np.abs(state.life.resting_alpha() - state.terminal.power) * state.life.deviation
            drift = np.where(self.is_deterministic(state), 0, drift)
        if (untrusted := drift > tuning.UNTRUSTED_DRIFT).any():
            hopeless = drift > _HOPELESS_DRIFT
            worst = culprit(drift.round(1).reshape(shape), (hopeless if hopeless.any() else untrusted).reshape(shape))
            message = (
                f"frame='fixed' cannot be trusted here: the drift over the option's life, in standard deviations, "
                f"is {worst}, so the paper's u grows faster than a grid can follow. Use frame='auto'."
            )
            if hopeless.any():
                raise InputError(message)
            warn(message)

    def meshes(self, state: State, plan: Plan, first: FirstGrid) -> Records:
        meshes, periods = first_meshes(state, plan, first), plan.periods
        nodes, ends, cell = meshes["nodes"], meshes["ends"], plan.windows.width / first.nx
        # A far end rests on the node before it. Restart after restart that is unstable, unless heat crosses a cell.
        ends["far"] = (plan.spans.tau >= cell**2) | (periods.last == 0) if periods.several else True
        if state.barriers:
            ends["far"] &= np.isnan(ends["rebate"][..., 1])
        if state.reflects:  # its row needs no smoothing
            ends["asymmetry"] = np.nan
        if plan.contact == Contact.ANYWHERE:
            meshes["obstacle"]["raised"] = _is_uniform(state, plan)
        elif plan.obstacle and state.exercise:
            meshes["obstacle"]["straight"] = state.exercise.side < 0
        if plan.obstacle and (exercise := state.exercise) and state.size > WIDTH:
            # Contact begins where exercise pays and waiting costs, and by mid-life its boundary is a deviation deeper.
            depth = np.fmax(exercise.side * np.log(plan.spans.interest / plan.spans.payout), 0) + plan.spans.deviation
            boundary = np.log(exercise.edge / state.spot) + exercise.side * depth
            meshes["obstacle"]["touching"] = (boundary - nodes["first"]) / nodes["width"]

        moved = plan.shifts * ~plan.windows.pinned if state.barriers else plan.shifts
        claim = state.terminal if isinstance(state.terminal, Claim) else _NO_CLAIM  # a restart probes any other
        probed = np.array(_probe_ends(nodes["first"], nodes["width"], cell, moved, plan.spans.carry, claim, state.spot))
        ends["probes"], ends["probed"] = probed[:4].transpose(1, 2, 0), probed[4:].transpose(1, 2, 0)
        if periods.eventful:
            ends["at_zero"] = np.where(plan.ruined, _at_zero(state.terminal), np.nan)
        return meshes

    def place_of(self, state: State, plan: Plan, spot: Array) -> Array:
        return state.coordinate.x(spot) - plan.shifts

    def range_paid(self, state: State, plan: Plan, paid: Mask) -> tuple[Array, Mask]:
        windows, dividends = plan.windows, plan.periods.dividends
        moves = np.where(windows.pinned, 0, plan.shifts), plan.spans.carry
        # The far ends' values are probed at their forwards, or a cell further on.
        ends = windows.low + np.minimum(*moves), windows.high + np.maximum(*moves) + windows.width / LEAST_RESTART_NX
        low, high = (after_dividend(dividends, state.spot, end) for end in ends)
        cutoff = np.log(dividends.cash / state.spot * plan.tail / state.scale)
        low = np.min(np.maximum(low, cutoff), axis=0, where=paid, initial=np.inf)
        high = np.max(np.maximum(high, cutoff + 1), axis=0, where=paid, initial=-np.inf)
        return np.log(state.spot) + np.array([low, high]), plan.ruined


@helper
def claim_to_heat(
    claim: Claim, spot: float, span: Span, alpha: Array, x: float, xi: float, width: float
) -> CutExponentials:
    """A claim at the end of a `span` as u, on a mesh of this `width` whose first node is at x and ξ.

    Cash and shares become exponentials. The transform's τ counts from the span's start, and so is negative.
    """
    log_cash = -log_weight(alpha, xi, -span.tau, -span.interest)
    cut, side = (np.log(claim.edge / spot) - x) / width, claim.side * np.sign(width)
    return CutExponentials(
        claim.cash, log_cash, -alpha * width, claim.shares * spot, x + log_cash, (1 - alpha) * width, cut, side
    )


_claims_to_heat = for_each(claim_to_heat)


@for_each
def _european_to_heat(claim: Claim, spot: float, life: Span, power: float) -> tuple[CutExponentials, float]:
    """Its u, on a window of `REACH` deviations each way; and the growth rate α − power of that weight."""
    carry, reach = life.interest - life.payout, REACH * np.sqrt(2 * life.tau)
    alpha = auto_alpha(power, life.tau, carry)
    first = shift(alpha, life.tau, carry) - reach
    return claim_to_heat(claim, spot, life, alpha, first, -reach, 2 * reach), alpha - power


@for_each
def _is_known(life: Span, spot: float, edge: float, trigger: float, reflects: bool) -> bool:
    """A spot that stays tiny beside the lowest claim's `edge` is as good as 0, unless it can pass a `trigger`."""
    deviation, carry = np.sqrt(2 * life.tau), life.interest - life.payout
    highest = spot * np.exp(min(shift(1.0, life.tau, carry) + REACH * deviation, _LARGEST_EXPONENT))
    moving = 1.0 if highest > trigger else np.fmin(highest / edge, 1.0)
    is_swept = reflects != 0 and abs(carry) > tuning.SWEPT * deviation
    return bool(spot == 0 or deviation * moving < tuning.FROZEN or is_swept)


@for_each
def _probe_ends(
    first: float, width: float, cell: float, moved: float, carry: float, claim: Claim, spot: float
) -> _Probes:
    """The probes are each end's forwards at the period's two dates, but at least a cell apart."""
    near, apart = first + min(moved, carry), max(abs(moved - carry), cell)
    a, b, c, d = near, near + apart, near + width, near + width + apart
    return a, b, c, d, _paid(claim, spot, a), _paid(claim, spot, b), _paid(claim, spot, c), _paid(claim, spot, d)


@helper
def _paid(claim: Claim, spot: float, x: float) -> float:
    there = spot * np.exp(x)
    return claim.cash + claim.shares * there if claim.side * (there - claim.edge) > 0 else 0.0


class TransformedClaim(NamedTuple):
    u: CutExponentials | None
    smoothed: tuple[int, ...] = ()  # how many nodes are, at its edge, if not the usual number

    def on(self, rows: Rows) -> Array:
        assert self.u
        meshes, nx = rows.group.meshes, rows.group.nx
        u = self.u if len(meshes) == len(self.u.cut) == 1 else take(self.u, meshes["index"]["column"].copy())
        return u.on_grid(nx, *self.smoothed)


def _at_zero(payoff: Payment) -> Real:
    return payoff.cash * (payoff.side < 0) if isinstance(payoff, Claim) else 0.0


def _is_uniform(state: State, plan: Plan) -> Mask:
    """Whether the rate and the yield keep nearly in step with the variance all through a period."""
    start, end, whole = plan.periods.start, plan.periods.end, plan.spans
    if state.rates.steady:
        return np.ones(end.shape, bool)
    times = start + _PARTS * (end - start)
    part = state.rates.span(times[:-1], times[1:])
    share = part.tau / whole.tau
    astray = np.abs(part.interest - share * whole.interest) + np.abs(part.payout - share * whole.payout)
    return np.logical_and.reduce(astray <= _IN_STEP * share * (np.abs(whole.interest) + np.abs(whole.payout)))


class _ConstantRows(Rows):
    """The kernel's tables: mesh ratios, ends and the obstacle. They serve any group that `fits`."""

    def __init__(self, group: Group, times: TimeLevels, contact: Contact, order: int, reflects: bool) -> None:
        super().__init__(group)
        size = len(group.meshes)
        implicit = times.implicit[: group.steps * (_ROOM if size <= WIDTH else 1)]
        self._times, self._order, self._anywhere, steps = times, order, contact == Contact.ANYWHERE, len(implicit)
        ratio, slide, lengths = np.empty((steps, size)), np.empty((steps, size)), np.empty(size)
        ends = Ends(np.empty((steps, 4, size)), far=np.empty(size), weights=np.empty((3, 4, size)))
        self._ends = ends = ends._replace(rows=np.zeros((steps, 2, 3, size))) if reflects else ends
        front = Front(np.empty((2, size)), np.empty((2, size)), np.empty((steps, 2, size)), np.full(size, -np.inf))
        at_nodes = Obstacle(weights=front.weights, slopes=front.slopes, wait=np.empty(size))
        obstacle = at_nodes if self._anywhere else front if contact else None
        self._march = March(implicit, ratio, ends, order=order, slide=slide, obstacle=obstacle, lengths=lengths)
        in_space = lengths, ends.far, ends.weights, front.weights, front.slopes
        self._front, self._tables = front, (*in_space, ratio, slide, ends.signals, front.force, at_nodes.wait)

    def fits(self, group: Group, order: int) -> bool:
        steps, _, size = self._ends.signals.shape
        return len(group.meshes) == size and group.steps <= steps and order == self._order

    def marches(self, u: Array, worth: Array | None) -> Iterator[March]:
        ends, times = self._ends, self._times
        _fill(self.group.meshes, times.left, times.spans, self._anywhere, *self._tables)
        if len(ends.rows):
            rows = reflecting_rows(self.group, times, MASS[self._order])
            ends.rows[: len(rows), 0], ends.signals[: len(rows), _CASH] = rows[:, :3], rows[:, 3]
        if worth is not None:  # an end holds no share at once, so that signal is free to serve the last node
            signals = ends.signals[: len(worth)]
            signals[:, [_CASH, _SHARE]] = signals[:, [_CASH]] * worth
            ends.weights[1, [_CASH, _SHARE]] = ends.weights[1, [_SHARE, _CASH]]
        yield self._march

    def read(self, u: Array, today: AtTheSpot) -> None:
        if self._anywhere:  # the signals end at 1
            today.read_beside(self.group.meshes, u, (u, self._front.weights, np.exp(self._front.slopes)))
        else:
            today.read(self.group.meshes, u, self._front.place)


@compiled
def _fill(
    meshes: Records, left: Array, spans: Array, anywhere: bool,
    lengths: Array, far: Array, weights: Array, exercise: Array, slopes: Array,
    ratio: Array, slide: Array, signals: Array, force: Array, wait: Array,
) -> None:  # fmt: skip
    terms = np.empty((_SPREADING + 1, lane_count()))
    for first in range(0, len(meshes), lane_count()):
        last = min(first + lane_count(), len(meshes)) - 1
        for c in range(first, last + 1):
            mesh = meshes[c]
            lengths[c], far[c] = mesh.time.steps, mesh.ends.far
            _weigh(mesh, weights, exercise, slopes, c)
        for k in range(lane_count()):
            mesh = meshes[min(first + k, last)]
            terms[_TAU, k], terms[_INTEREST, k], terms[_PAYOUT, k] = (
                mesh.frame.tau,
                mesh.frame.interest,
                mesh.frame.payout,
            )
            terms[_ALPHA, k], terms[_LEVEL, k], terms[_STEPS, k] = mesh.frame.alpha, mesh.time.level, mesh.time.steps
            terms[_PER_CELL, k], terms[_PINNED, k] = 1 / mesh.nodes.h, mesh.nodes.pinned
            terms[_SPREADING, k] = mesh.restart.kinked * tuning.WAIT * min(mesh.nodes.h * mesh.nodes.h, mesh.frame.tau)
        _follow(terms, left, spans, meshes[last].time.steps, first, anywhere, (ratio, slide, signals, force, wait))


@in_place
def _weigh(mesh: Record, weights: Array, exercise: Array, slopes: Array, c: int) -> None:
    """How much of each signal the first node holds, the last, the one before that, and the obstacle at node 0."""
    cash, share = cash_and_share(mesh, mesh.nodes.first)
    more_cash, more_shares = raising(mesh)
    exercise[_CASH, c] = cash * (mesh.obstacle.cash + more_cash)
    exercise[_SHARE, c] = share * (mesh.obstacle.shares + more_shares)
    slopes[_CASH, c], slopes[_SHARE, c] = cell_slopes(mesh)
    now, later_cash, later_shares = _holdings(mesh, 0)
    for row in range(3):
        if row == 1:
            now, later_cash, later_shares = _holdings(mesh, 1)
        if row > 0:
            cash, share = cash_and_share(mesh, mesh.nodes.first + (mesh.nodes.nx + 1 - row) * mesh.nodes.h)
        weights[row, _CASH, c], weights[row, _SHARE, c] = cash * now, 0.0
        weights[row, _LATER_CASH, c], weights[row, _LATER_SHARE, c] = cash * later_cash, share * later_shares


@in_place
def _follow(terms: Array, left: Array, spans: Array, steps: int, first: int, anywhere: bool, tables: Any) -> None:
    """Fill the tables of the steps for one set of lanes."""
    ratio, slide, signals, force, wait = tables
    tau, interest, payout = _elapsed(terms, left, spans, 0)
    alpha, per_cell, pinned = load(terms, _ALPHA), load(terms, _PER_CELL), load(terms, _PINNED)
    shifted, spread, waited = shift(alpha, tau, interest - payout), tau - load(terms, _SPREADING), everywhere(0.0)
    for step in range(steps):
        old_tau, old_interest, old_payout, old_shifted = tau, interest, payout, shifted
        tau, interest, payout = _elapsed(terms, left, spans, step + 1)
        shifted = shift(alpha, tau, interest - payout)
        away = where_positive(pinned, 0.0, shifted)
        log_cash = 0.0 - log_weight(alpha, away - shifted, 0.0 - tau, 0.0 - interest)
        logs = log_cash, log_cash + away, log_cash + interest, log_cash + away + payout
        for j in range(len(logs)):
            deliver(signals, (step, j, first), exponential(logs[j]))
        deliver(force, (step, _CASH, first), old_interest - interest)
        deliver(force, (step, _SHARE, first), old_payout - payout)

        slid = pinned * (old_shifted - shifted) * per_cell
        least = larger(slid, 0.0 - slid) * (anywhere / _LARGEST_PECLET)
        deliver(ratio, (step, first), larger((old_tau - tau) * per_cell * per_cell, least))
        deliver(slide, (step, first), slid)
        waited += where_positive(tau - spread, 1.0, 0.0)
    deliver(wait, (first,), waited)


@helper
def _holdings(mesh: Record, end: int) -> tuple[float, float, float]:
    """An end's cash that is paid at once; and its cash and shares at the period's end, valued at its start."""
    ends, spot, k = mesh.ends, mesh.coordinate.origin, 2 * end
    if not math.isnan(ends.rebate[end]):
        return ends.rebate[end], 0.0, 0.0
    low, high = spot * np.exp(ends.probes[k]), spot * np.exp(ends.probes[k + 1])
    shares = (ends.probed[k + 1] - ends.probed[k]) / (high - low)
    return 0.0, (ends.probed[k] - shares * low) * np.exp(-mesh.frame.interest), shares * np.exp(-mesh.frame.payout)


@in_place
def _elapsed(terms: Array, left: Array, spans: Array, steps: int) -> Any:
    """The span from each period's start to its level after so many steps. A lane that has finished stands still."""
    level = load(terms, _LEVEL) + smaller(load(terms, _STEPS), steps)
    if spans.shape[1]:
        return pick(spans[0], level, 0), pick(spans[1], level, 0), pick(spans[2], level, 0)
    part = pick(left, level, 0)
    return part * load(terms, _TAU), part * load(terms, _INTEREST), part * load(terms, _PAYOUT)


def reflecting_rows(group: Group, times: TimeLevels, mass: float) -> Array:
    """A reflecting barrier's equation in each step, [step, 4, mesh]: the a, b and c of `Ends`, and its signal.

    There V − S·V_S is given, which for u is a Robin condition at node 0. Chapter 16 of the derivations finds its row.
    The kernel multiplies the signal by the u of the barrier's cash at the period's start. `mass` is the stencil's
    weight on a neighbour. The rows are 0 for a mesh that has no barrier. The rates must be constant.
    """
    meshes, left = group.meshes, times.left_on(group)
    span, h, alpha = span_of(meshes), meshes["nodes"]["h"], meshes["frame"]["alpha"]
    theta, moved = times.implicit[: group.steps, None], span.shift(alpha)
    ratio = -np.diff(left, axis=0) * span.tau / h**2
    peclet = np.clip(moved * h / span.tau, -_LARGEST_REFLECTED_PECLET, _LARGEST_REFLECTED_PECLET)

    cash = np.exp(left * (alpha * moved - alpha**2 * span.tau) - span.interest)
    # The first step must use the slope that its data really have. At expiry they are 0, whatever the condition says.
    cash[0] *= meshes["index"]["after"] > 0
    end = End(np.isnan(meshes["ends"]["rebate"][:, 0]), np.zeros((1, 1)), leak=(alpha - 1) * h[None], flux=-h * cash)
    masses, stiffnesses = (each[:, None] for each in end_weights(peclet, mass))
    new, old = masses - theta * ratio * stiffnesses, masses + (1 - theta) * ratio * stiffnesses
    return end.row_in_medium(new, old, 0 * ratio)


def end_weights(peclet: Array, mass: float) -> tuple[Array, Array]:
    """The weights of h·u_x, u₀ and u₁ in that row: of the mass, and of the stiffness for a mesh ratio of 1."""
    conductance, one = 1 + peclet / 2 + mass * peclet**2, np.ones(peclet.shape)
    masses = np.array([mass * one, 0.5 - mass + mass * peclet / 2, mass * (1 + peclet / 2)])
    return masses, np.array([-one, -conductance, conductance])

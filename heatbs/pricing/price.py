"""A price from end to end: plan, to heat, march, from heat, extrapolate.

`_solve` and `Rollback._march` are those steps. The state's equation answers for all that depends on the market's
dynamics, and its rules for all that depends on the contract.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Index, Real
from ..common.errors import InputError
from ..common.records import by_group, joined, parted
from ..market import Market
from ..refinement.control import compare, refine
from ..refinement.study import Control, Estimate, Reading
from ..results import Price
from ..tiers.jit import Records
from ..tiers.lanes import WIDTH
from . import tuning
from .batches import OVERFLOW_ADVICE, report, share_out
from .contracts.deals import Priced, stated
from .equations.equation import AtTheSpot, Initial, Rows
from .greeks import Solved, with_finer_greeks, with_greeks
from .plan.cohorts import Cohort, Members, cohorts_of, in_step, with_followers
from .plan.first_grid import FirstGrid
from .plan.periods import Periods, periods_of
from .plan.planner import Contact, Pattern, Plan, aligned, bumped_plan, patterns, plan_of, with_periods
from .problem import Action, Envelope, State
from .rollback.boundary import free_boundary, or_exercised, standing_error
from .rollback.followers import NO_FOLLOWERS
from .rollback.known_path import along_known_path
from .rollback.mesh import order_on, refined, turns_of
from .rollback.restart import keep, restart
from .rollback.rules import with_rules_today
from .rollback.sampled_path import along_sampled_path
from .rollback.table import RuleTable, rule_table
from .rollback.turns import Watcher, in_turn, march_closely, values_kept
from .settings import DEFAULT_TOL, Grid, Settings
from .valuation import Valuation, Wanted, in_money

# The routes to a value that need no march. The others are the numbers of the patterns of a plan.
KNOWN, ENDED = -1, -2
# Chosen: the most values that one march keeps at a time, which is 32 MB.
_VALUES = 2**22


def price(
    option: Priced,
    market: Market,
    *,
    tol: float = DEFAULT_TOL,
    grid: Grid | None = None,
    frame: str = "auto",
    workers: int | Executor | None = None,
) -> Price:
    """The value of an option, of an array of them, or of a `Deal`, from the heat solver.

    Parameters
    ----------
    tol : the error allowed, as a fraction of max(spot, strike), or of 1 for a cash digital, or of the largest of
        the spot and a deal's amounts; from 1e-12 to 0.1
    grid : one fixed `Grid` in place of `tol`
    frame : "fixed" is always the textbook transform, as in Saha, Routh and Goswami's paper; "auto" leaves it where no
        grid could resolve it
    workers : a number of threads or an executor; by default all cores, once the batch is worth it

    Returns
    -------
    Price
        `.value`, and `.error`, which is the solver's own estimate of the absolute error.

    Warns
    -----
    AccuracyWarning
        If `tol` is not reached, which a fixed `grid` does not try for, or if the fixed frame cannot be trusted.

    Examples
    --------
    >>> from heatbs import Option
    >>> result = price(Option("call", [90, 110], 1.0), Market(spot=100, rate=0.05, vol=0.2))
    >>> result.value.round(4)
    array([16.6994,  6.0401])
    """
    state, layout = stated(option, market)
    found = evaluate(state, layout.shape, Settings(tol, grid, frame), workers, Wanted.PRICE)
    return Price._from_rows((found.value, found.error), layout)


def evaluate(state: State, shape: tuple[int, ...], settings: Settings, workers: object, wanted: Wanted) -> Valuation:
    """A whole batch, with a warning or a refusal for what went wrong."""
    if settings.frame == "fixed":
        solved = state.numeraire.state if state.numeraire else state
        solved.equation.check_fixed_frame(solved, shape)
    found = share_out(partial(value_of, settings, wanted), state, workers)
    if found is None:
        return Valuation(*np.empty((2, wanted, 0)))
    report(state, shape, settings, found)
    return found


@np.errstate(all="ignore")  # overflow is found in the results, and refused there with a reason
def value_of(settings: Settings, wanted: Wanted, state: State) -> Valuation:
    return with_rules_today(state, partial(held_value, settings, wanted))


def held_value(settings: Settings, wanted: Wanted, state: State) -> Valuation:
    """Just after today's rules."""
    if change := state.numeraire:
        return in_money(change, value_of(settings, wanted, change.state))
    state, periods = (state, None) if state.is_plain else with_periods(state, settings)
    return by_group(partial(_solve, settings, wanted), routes(state, periods), (state, periods))


def routes(state: State, periods: Periods | None) -> Index:
    route = np.zeros(state.size, np.intp) if periods is None else patterns(state, periods)
    route[state.equation.is_deterministic(state)] = KNOWN
    for rule, applies in state.due_today:
        route[applies & (rule.action == Action.TRIGGER)] = ENDED
    if isinstance(state.terminal, Envelope):
        route[state.last <= state.today + state.instant] = ENDED
    return route


def _solve(settings: Settings, wanted: Wanted, route: int, part: tuple[State, Periods | None]) -> Valuation:
    """The valuation just after today's rules, for a part of the batch that takes one route."""
    state, periods = part
    if route == ENDED:
        return Valuation(*np.zeros((2, wanted, state.size)))
    if route == KNOWN:
        along = along_sampled_path if isinstance(state.terminal, Envelope) else along_known_path
        return along(state, periods_of(state), wanted)
    pattern = Pattern.of(route)
    if pattern.is_plain and (shared := state.equation.shared_march(state, settings)):  # the same steps, once for all
        solved = Solved(state, shared.power, shared.control, refine(shared))
        found = Valuation.of(solved.estimate) if wanted == Wanted.PRICE else with_greeks(solved, wanted)
    else:
        # 1. Plan: cut the life at its dates, and choose a frame, a window and a first grid for each period.
        rollback = Rollback.of(state, periods or with_periods(state, settings)[1], pattern, settings)
        # 2 to 4. To heat, march, from heat: that is `Rollback._march`, below, which is run on finer and finer grids.
        # 5. Extrapolate from them, until the error is within `tol`.
        estimate = rollback.estimate()
        found = rollback.valuation(estimate, pattern, wanted)
        if wanted > Wanted.PRICE and not settings.grid:
            found = with_finer_greeks(rollback, estimate, pattern, found, settings.tol)
    if state.exercise:
        np.maximum(found.value, state.exercise.line(state.spot), out=found.value)
    return found


class Rollback(NamedTuple):
    """A planned batch, which can be marched on any grid and in slightly different markets: a `refinement` study."""

    state: State
    plan: Plan
    first: FirstGrid
    meshes: Records  # of the first grid
    initial: Initial
    control: Control
    grid: Grid | None
    members: Members
    rules: RuleTable | None = None  # if any period restarts
    followers: Sequence["Rollback"] = ()  # the cohorts that it does not belong to

    def _march(self, ratios: Array, watch: Watcher | None) -> Reading:
        """V at the spot, with derivatives, for the batch on each grid in turn. `ratios` is [grid, batch].

        If there is a `watch`, it is given every level.
        """
        family, today, rows = self.family, AtTheSpot.blank(self.state, len(ratios)), dict[int, Rows]()
        rules, order = self.rules.arrays if self.rules else (), self.grid.order if self.grid else 4
        if self.rules or self.followers:
            turns, followers = in_turn(self.cohorts, [each.meshes for each in family], ratios)
        else:
            turns, followers = turns_of(0, self.state, self.plan, refined(self.meshes, ratios)), NO_FOLLOWERS

        for turn in turns:  # from expiry back to today
            (k, times, group), running = turn, None
            state, plan = family[k].state, family[k].plan
            rows[k] = state.equation.rows(state, plan, group, times, order_on(state, group, order), rows.get(k))

            # 2. To heat: the payoff, or the value just before a date, as u.
            if group.restarts:
                u = np.empty((group.nx + 1, len(group.meshes)))
                restart(group.meshes, *rules, followers.meshes, followers.levels, u)
            else:
                u = family[k].initial.on(rows[k])

            # 3. March: Crank–Nicolson steps of the heat equation, back to the period's start.
            if watch or group.runs or state.barriers_pay_more or followers.histories:
                running = march_closely(state, turn, rows[k].marches, followers, u, watch)
            else:
                for march in rows[k].marches(u, None):
                    march(u)
            if followers is not NO_FOLLOWERS:
                keep(followers.meshes, followers.levels, group.meshes, u)

            if group.holds_today and family[k] is self:
                if running and running.is_bounded:
                    today.read_within(group.meshes, u, *running.last_bounds())
                else:
                    rows[k].read(u, today)

        # 4. From heat: u at the spot, as V.
        return self.state.equation.from_heat(self.state, self.plan, today)

    def march(self, ratios: Array, watch: Watcher | None = None) -> list[Reading]:
        """A reading for each grid; and for each of the state's `spots` in turn, if it has those."""
        size, (values, *others) = self.state.size, self._march(ratios, watch)
        quantisation, clearance = (np.asarray(each).reshape(-1, size) for each in others)
        return list(map(Reading, values.reshape(len(values), -1, size).swapaxes(0, 1), quantisation, clearance))

    @classmethod
    def of(cls, state: State, periods: Periods, pattern: Pattern, settings: Settings) -> "Rollback":
        periods = periods.trimmed()
        if state.followers:
            cohorts = cohorts_of(state, periods, pattern, settings)
            grids = in_step(cohorts, [_first_grid(each, settings) for each in cohorts])
            *followers, own = family = [cls._on(*each, settings) for each in zip(cohorts, grids, strict=True)]
            own = own._replace(control=with_followers(cohorts, grids, [each.control for each in family]))
        else:
            cohorts, followers = [alone := Cohort(state, plan_of(state, periods, pattern, settings))], []
            own = cls._on(alone, _first_grid(alone, settings), settings)
        restarts = any(np.count_nonzero(each.meshes["restart"]["needed"]) for each in (*followers, own))
        return own._replace(rules=rule_table(state, periods, cohorts) if restarts else None, followers=followers)

    @classmethod
    def _on(cls, cohort: Cohort, first: FirstGrid, settings: Settings) -> "Rollback":
        state, plan = cohort.state, aligned(cohort.state, cohort.plan, first.nx)
        control = state.equation.control(state, plan, first, settings.tol)
        return cls(state, plan, first, *_on_meshes(state, plan, first), control, settings.grid, cohort.members)

    @property
    def family(self) -> list["Rollback"]:
        return [*self.followers, self]

    @property
    def cohorts(self) -> list[Cohort]:
        return [Cohort(each.state, each.plan, each.members) for each in self.family]

    def estimate(self) -> Estimate:
        """Refine to the tolerance; or solve on the fixed grid, and on one other for the error."""
        found = compare(self, self.ratios[0], self.first.order) if self.grid else refine(self)
        # Grids that all miss a feature agree with each other, so their agreement proves nothing.
        return found._replace(error=np.maximum(found.error + self.plan.tail, self.first.unresolved * self.control.size))

    @property
    def ratios(self) -> tuple[float, ...]:
        """How fine the grids of an estimate are, beside the one that gives its value."""
        if not self.grid:
            return 0.25, 0.5, 1
        return 0.5 if min(self.grid.nx, self.grid.nt) >= tuning.COARSE_GRID else 2, 1

    def read(self, *ratios: Real) -> list[Reading]:
        """`march`, on as much of the batch at a time as fits in memory."""
        size, table = self.state.size, np.array(ratios, float).reshape(len(ratios), -1)
        multiple = 1 if self.followers else WIDTH
        if size > multiple:
            values = len(table) * size * values_kept(self.cohorts, [each.first for each in self.family], table).max()
            if values > _VALUES:
                parts = parted((self, table + np.zeros(size)), size, int(values / _VALUES) + 1, multiple)
                return joined([rollback.march(its_ratios) for rollback, its_ratios in parts])
        return self.march(table)

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        state, plan, unseen = self.state, self.plan, self.unseen(ratio)
        if plan.contact != Contact.ATTACHED or not state.exercise:
            return unseen
        return unseen + standing_error(state, state.exercise, plan.power, reading, self.control.cell / ratio)

    def unseen(self, ratio: Real) -> Real:
        """What the nodes miss of rough coefficients."""
        if not self.control.rough:
            return 0.0
        found = (each.state.equation.unseen(each.state, each.plan, each.meshes, ratio) for each in self.family)
        return reduce(np.maximum, found)

    def valuation(self, estimate: Estimate, pattern: Pattern, wanted: Wanted) -> Valuation:
        """From an estimate, with what a free boundary near the spot says of it."""
        state, plan, boundary, held = self.state, self.plan, None, Valuation.of(estimate)
        if wanted == Wanted.PRICE and not np.count_nonzero(estimate.readings[-1].clearance < self.control.cell):
            return held
        if plan.contact == Contact.ATTACHED and state.exercise:
            boundary = free_boundary(state, state.exercise, plan.power, self.control, estimate)
        if wanted > Wanted.PRICE:
            held = with_greeks(Solved.of(self, estimate, boundary, pattern.is_plain), wanted)
        return or_exercised(state, plan, held, estimate, boundary) if plan.obstacle else held

    def bumped(self, vol: Array, rate: Array) -> "Rollback":
        """On the same grids, with so much more vol and rate."""
        state = self.state.equation.bumped(self.state, vol, rate)
        plan, followers = bumped_plan(self.state, self.plan, state), [each.bumped(vol, rate) for each in self.followers]
        meshes, initial = _on_meshes(state, plan, self.first)
        return self._replace(state=state, plan=plan, meshes=meshes, initial=initial, followers=followers)


def _first_grid(cohort: Cohort, settings: Settings) -> FirstGrid:
    first = cohort.state.equation.first_grid(cohort.state, cohort.plan, settings)
    if np.count_nonzero(np.isnan(first.nx)):
        raise InputError(f"no grid can hold the paths of this contract. {OVERFLOW_ADVICE}")
    return first


def _on_meshes(state: State, plan: Plan, first: FirstGrid) -> tuple[Records, Initial]:
    meshes = state.equation.meshes(state, plan, first)
    return meshes, state.equation.to_heat(state, plan, meshes)

"""A contract with nothing to diffuse: at expiry 0, vol 0 or spot 0 the spot's path is known."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask, Real
from ..plan.periods import Periods, barriers_in, dividends_in, is_due, periods_of
from ..plan.windows import REACH
from ..problem import Action, Barriers, Claim, Dividends, Payment, Rule, State
from ..valuation import Valuation, Wanted, named
from .rules import outcome

# Derived: each zoom narrows the time by 64, so eight find it to rounding.
_SAMPLES, _ZOOMS = np.linspace(0, 1, 129)[:, None], 8
# Chosen: two relative steps of the spot for gamma, and the part of it to which they agree if there is no kink.
_GAMMA_STEPS, _AGREEMENT = (2.0**-14, 2.0**-13), 0.1
# Derived: the best time to stop is found to about the root of rounding, and so are the Greeks that depend on it.
_PRECISION = 1e-7


def along_known_path(state: State, periods: Periods, wanted: Wanted) -> Valuation:
    """The valuation just after today's rules."""
    found = _limit(state, periods, wanted)
    return _with_reflection(state, found) if state.reflects else found


def _limit(state: State, periods: Periods, wanted: Wanted) -> Valuation:
    spot = state.jacobian

    def moved(part: Real) -> Array:
        return _outcome(state._replace(spot=state.spot + part * spot), periods)

    value, delta, rho = moved(0)
    spread = np.minimum(REACH * state.life.deviation, 1)
    error = np.abs(moved(spread)[0] + moved(-spread)[0] - 2 * value) if spread.any() else 0 * value
    if wanted == Wanted.PRICE:
        return Valuation(value[None] + 0.0, error[None] + 0.0)
    # Across a kink the slope's change does not shrink with the step.
    near, far = ((moved(step)[1] - moved(-step)[1]) / (2 * step * spot) for step in _GAMMA_STEPS)
    gamma = np.where(np.abs(near - far) < _AGREEMENT * np.abs(far), far, 0)
    weights, zero = state.rates.theta_weights(state.today), 0 * value
    theta = (weights * [value, state.spot * delta, spot**2 * gamma]).sum(axis=0)
    charm = (weights[0] + weights[1]) * delta + weights[1] * state.spot * gamma
    if state.exercise:
        taken = (value == state.exercise.line(state.spot)) & (theta > 0)
        theta, charm = np.where(taken, 0, [theta, charm])
    values = np.array([value, delta, gamma, theta, zero, rho, zero, zero, charm]) + 0.0

    # The Greeks are those of the limit. Beside a kink they differ from it by as much as they change across it.
    bend, root = np.where(spot > 0, np.abs(near - gamma), 0), np.sqrt(state.expiry - state.today)
    step, drift = 2 * _GAMMA_STEPS[0] * spot * bend, np.abs(weights[1]) * spot  # delta's change, and the spot's speed
    vega = root * spot * step
    across = [zero, step, bend, drift * step, vega, root * vega, root * step, root * vega, drift * bend]
    errors = _PRECISION * np.abs(values) + across
    errors[0] = error
    return Valuation(values[:wanted], errors[:wanted])


class _Point(NamedTuple):
    """A point of the path, with the spot's derivatives by today's spot and by the rate."""

    t: Array
    discount: Array
    spot: Array
    by_spot: Array
    by_rate: Array

    def at(self, state: State, t: Array) -> "_Point":
        span = state.rates.span(self.t, t)
        growth = np.exp(span.interest - span.payout)
        by_rate = (self.by_rate + (not state.rates.futures) * (t - self.t) * self.spot) * growth
        return _Point(t, self.discount * np.exp(-span.interest), self.spot * growth, self.by_spot * growth, by_rate)

    def after(self, dividend: Dividends, least: float) -> "_Point":
        spot = dividend.after(self.spot, least)
        keep = np.where((spot > least) | (dividend.cash == 0), dividend.keep, 0)
        return self._replace(spot=spot, by_spot=keep * self.by_spot, by_rate=keep * self.by_rate)

    def paying(self, state: State, amount: Array, slope: Array) -> Array:
        """Today's value, delta and rho of a payment here, which has this slope in the spot."""
        rho = slope * self.by_rate - (self.t - state.today) * amount
        return self.discount * np.array([amount, slope * self.by_spot, rho])

    def taking(self, state: State, payment: Payment) -> Array:
        return self.paying(state, payment(self.spot), payment.slope(self.spot))


def _outcome(state: State, periods: Periods, first: Sequence[Rule] = ()) -> Array:
    """The value, delta and rho: list what each rule would pay along the path, and let the interpreter choose.

    The `first` rules, which have dates, may apply today too.
    """
    one, exercise = np.ones(state.size), state.exercise
    point, alive, offers = _Point(state.today, one, state.spot, one, 0 * one), one > 0, []

    def offer(action: Action, applies: Mask, paid: Callable[[], Array]) -> None:
        if (applies := applies & alive).any():
            offers.append((action, applies, paid()))
            if action == Action.TRIGGER:  # nothing later matters, so it need not be worked out
                alive[applies] = False

    def on_a_date(rule: Rule, due: Mask, point: _Point) -> None:
        offer(rule.action, due & rule.applies_at(point.spot), partial(_paid, state, rule, point))

    for rule in first:
        on_a_date(rule, state.holds_today(rule), point)
    dated = [(rule, is_due(rule)) for rule in periods.rules]
    for p, end in enumerate(periods.end):
        # A path that never turns back gains as much beyond a reflecting barrier as it would at it.
        barriers = barriers_in(periods.barriers, p) if periods.barriers and not state.reflects else None
        start, point = point, point.at(state, _first_hit(state, barriers, point, end) if barriers else end)
        if exercise:
            best = start.at(state, _best_time(state, exercise, start, point.t))
            offer(Action.CHOICE, alive, partial(best.taking, state, exercise))
        for barrier in barriers or ():
            offer(Action.TRIGGER, barrier.reached(point.spot), partial(_hit, state, barrier, point))
        before = point
        if state.dividends:
            point = point.after(dividends_in(periods.dividends, p), state.coordinate.least_spot)
        for rule, due in dated:
            on_a_date(rule, due[p], before if rule.cum_dividend else point)
    return outcome(offers, point.taking(state, state.terminal))


def _paid(state: State, rule: Rule, point: _Point) -> Array:
    paid = point.paying(state, rule.payment(point.spot, point.t), rule.slope(point.spot))
    return sum((units * _entered(state, place, point) for place, units in rule.into), paid)


def _entered(state: State, place: int, point: _Point) -> Array:
    successor = state.successor(place)._replace(today=point.t, spot=point.spot)
    value, delta, rho = _outcome(successor, periods_of(successor), successor.dated)
    found = point.paying(state, value, delta)
    found[2] += point.discount * rho
    return found


def _hit(state: State, barrier: Claim, point: _Point) -> Array:
    """A hit comes earlier if the spot starts nearer. That changes only the discount on what is paid at once."""
    now, (into, units) = state.rates.at(point.t), next(iter(state.barriers[0].into), (None, 1.0))

    def at_once(paid: Array) -> Array:
        slope = now.rate * paid / ((now.rate - now.dividend_yield) * point.spot)
        return point.paying(state, paid, np.nan_to_num(slope, posinf=0, neginf=0))

    held = at_once(barrier.line(point.spot)) if into is None else _entered(state, into, point)
    if exercise := (state if into is None else state.successors[into]).exercise:
        taken = at_once(exercise.line(point.spot))
        held = np.where(taken[0] >= held[0], taken, held)
    return units * held


def _first_hit(state: State, barriers: Barriers, start: _Point, end: Array) -> Array:
    def first(t: Array) -> Index:
        hit = barriers.reached(start.at(state, t).spot)
        return np.where(hit.any(axis=0), hit.argmax(axis=0), len(t) - 1)

    return _zoom(first, start.t, end)


def _best_time(state: State, claim: Claim, start: _Point, end: Array) -> Array:
    def best(t: Array) -> Index:
        point = start.at(state, t)
        return (point.discount * claim.line(point.spot)).argmax(axis=0)

    if (rates := state.rates).steady:  # cash·e^(−rt) + shares·S·e^(−qt) is stationary at most once
        balance = -rates.rate * claim.cash / (rates.dividend_yield * claim.shares * start.spot)
        inner = start.t + np.log(balance) / (rates.rate - rates.dividend_yield)
    else:
        inner = _zoom(best, start.t, end)
    # An end must be hit exactly, since what happens there is decided by comparing with it.
    is_inside = (start.t + state.instant < inner) & (inner < end - state.instant)
    times = np.array([start.t, np.where(is_inside, inner, start.t), end])
    return best(times).choose(times)


def _zoom(choose: Callable[[Array], Index], low: Array, high: Array) -> Array:
    """The time that `choose` picks from a table of times, looking ever more closely about its last pick."""
    for _ in range(_ZOOMS):
        t = (1 - _SAMPLES) * low + _SAMPLES * high
        low, chosen, high = np.take_along_axis(t, np.clip(choose(t) + np.array([[-1], [0], [1]]), 0, len(t) - 1), 0)
    return chosen


def _with_reflection(state: State, found: Valuation) -> Valuation:
    """Correct what was `found` along a known path, which ignores a reflecting barrier.

    With any vol at all, the extreme lies a thin layer beyond that of the known path. What the layer is `worth` is added
    to the errors. And with the spot at the barrier, delta comes from its condition.
    """
    claim, span, spot, life = state.barriers[0].claim, state.life, state.spot, state.expiry - state.today
    layer = np.fmin(span.deviation, span.tau / np.abs(span.carry))
    worth = 2 * layer * spot * np.exp(np.maximum(-span.interest, -span.payout))
    # Within the layer delta turns to what the barrier's condition asks. `inside` is about that change, at the spot.
    inside = np.nan_to_num(np.exp(-np.abs(state.coordinate.x(claim.edge)) / layer)) * worth / (layer * spot)
    by_vol, by_time = 2 / state.rates.vol, (1 + np.abs(span.interest) + np.abs(span.payout)) / life
    missed = named(
        value=worth, delta=worth / spot + inside, gamma=inside / (layer * spot), theta=by_time * worth,
        vega=by_vol * worth, rho=worth * life / np.maximum(np.abs(span.carry), span.deviation),
        vanna=by_vol * inside, volga=by_vol**2 * worth, charm=by_time * inside,
    )  # fmt: skip
    values, errors = found.values.copy(), found.errors + np.where(worth > 0, missed, 0)[: len(found.errors)]
    if len(values) > 1:
        at_it = spot == claim.edge
        values[1] = np.where(at_it & (spot > 0), (found.value - claim.cash * np.exp(-span.interest)) / spot, values[1])
        errors[1] += (at_it & (spot == 0)) * (2 + span.tau) * np.exp(np.maximum(-span.interest, -span.payout))
    return Valuation(values, errors)

"""A deal with nothing to diffuse. Its states are valued backward along the spot's known path, at some instants.

Those are its dates; and if a rule holds throughout a span, many more, which crowd to where it starts or stops acting.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask
from ...common.records import take
from ...tiers.jit import compiled
from ..plan.periods import Periods, dividends_in
from ..plan.windows import REACH
from ..problem import INSIDE, SMALL_SPOT, Action, Claim, Envelope, Formula, Rule, State
from ..valuation import Valuation, Wanted, named
from .rules import CHOICE, ISSUERS_CHOICE, before_rule

EXIT = Action.EXIT.value
# Chosen: the instants in a life, and the least in a period. Exits are then followed to about 10⁻⁸.
_INSTANTS, _LEAST_INSTANTS = 2048, 8
# Chosen: the most changes that are looked at more closely, each time in so many parts. Derived: so many looks place
# them to 10⁻¹³ of the life.
_CHANGES, _PARTS, _LOOKS = 64, np.linspace(0, 1, 17)[1:-1, None], 8
# Chosen: the steps of the spot, as parts of it, and of the rate times the life. A value's noise allows none shorter.
_STEP, _STEPS = 2.0**-11, np.arange(-2.0, 3)
# Chosen: the part of gamma to which its three differences agree if there is no kink. Measured: a value's rounding.
_STEADY, _ROUNDING = 0.1, 1e-13


class Path(NamedTuple):
    times: Array  # from today on
    # For each state's place, its rules in order. With each is the chance that it acts at each instant, if the deal gets
    # to it. That is 0 or 1, unless it is an exit.
    acts: dict[int, list[tuple[Rule, Array]]]
    value: float  # just after today's rules
    error: float


def along_sampled_path(state: State, periods: Periods, wanted: Wanted) -> Valuation:
    """The valuation just after today's rules. Its Greeks are differences of values."""
    columns = (take((state, periods), np.array([c])) for c in range(state.size))
    found = np.array([_valuation(each, its.trimmed(), wanted) for each, its in columns])
    return Valuation(*found.transpose(1, 2, 0)[:, :wanted])


def _valuation(state: State, periods: Periods, wanted: Wanted) -> Array:
    def value(spot: float = 0.0, rate: float = 0.0) -> float:
        moved = state._replace(spot=state.spot + spot, rates=state.rates.bumped(0.0, rate))
        return path_of(moved.family, periods).value

    _, _, here, error = path_of(state.family, periods)
    spot, size, life = state.spot.item(), state.jacobian.item(), (state.expiry - state.today).item()
    if spread := size * min(REACH * state.life.deviation.item(), 1):
        error += abs(value(spread) + value(-spread) - 2 * here)
    if wanted == Wanted.PRICE:
        return np.array([[here], [error]])

    step = _STEP * (size or SMALL_SPOT * state.scale.item() or 1)
    centre = max(spot, state.coordinate.least_spot + 2 * step) - spot
    (delta, gamma), (delta_error, gamma_error) = _derivatives([value(centre + step * k) for k in _STEPS], step, error)
    (rho, _), (rho_error, _) = _derivatives([value(rate=_STEP / life * k) for k in _STEPS], _STEP / life, error)
    rate, drift, _ = state.rates.theta_weights(state.today)[:, 0]
    theta, charm = rate * here + drift * spot * delta, (rate + drift) * delta + drift * spot * gamma
    # Beside a kink, a little vol is worth as much as the slope's change across it.
    vega, root = np.sqrt(life) * size * step * gamma_error, np.sqrt(life)
    errors = named(
        value=error, delta=delta_error, gamma=gamma_error, theta=abs(rate) * error + abs(drift * spot) * delta_error,
        vega=vega, rho=rho_error, vanna=root * step * gamma_error, volga=root * vega,
        charm=abs(rate + drift) * delta_error + abs(drift * spot) * gamma_error,
    )  # fmt: skip
    return np.array([named(value=here, delta=delta, gamma=gamma, theta=theta, rho=rho, charm=charm), errors])


def _derivatives(values: list[float], step: float, noise: float) -> tuple[Array, Array]:
    """The first two, from five even values; and their errors. At a kink or a jump, the slope is each side's mean."""
    slopes, bends = np.diff(values) / step, np.diff(values, 2) / step**2
    unsteady = np.abs(bends[1] - bends[[0, 2]]).max()
    rounding = _ROUNDING * np.abs(values).max() + min(noise, unsteady * step**2)
    if unsteady > _STEADY * abs(bends[1]) + 4 * _ROUNDING * np.abs(values).max() / step**2:
        return np.array([slopes[[0, 3]].mean(), 0.0]), np.array([np.ptp(slopes), np.abs(bends).max()])
    slope = (7 * slopes[1:3].sum() - slopes[[0, 3]].sum()) / 12
    return np.array([slope, bends[1]]), np.array([unsteady * step + rounding / step, unsteady + rounding / step**2])


def path_of(states: Mapping[int, State], periods: Periods) -> Path:
    """For one contract. Its own state is the last."""
    *_, state = states.values()
    start, end = periods.start[:, 0], periods.end[:, 0]
    dates = np.append(state.today, end)
    if not any(each.is_watched for each in states.values()) or end[-1] == start[0]:
        return _valued(states, periods, dates)[0]
    inside, counts = np.minimum(INSIDE * state.instant, (end - start) / 4), (end - start) / (end[-1] - start[0])
    counts = 2 * np.maximum(np.ceil(counts * _INSTANTS / 2), _LEAST_INSTANTS).astype(int)
    even = [np.linspace(a + gap, b - gap, n + 1) for a, b, gap, n in zip(start, end, inside, counts, strict=True)]
    times, halved = (np.union1d(dates, np.concatenate([each[::step] for each in even])) for step in (1, 2))
    skipped = np.setdiff1d(times, halved)
    for _ in range(_LOOKS):
        path, at_stake = _valued(states, periods, times)
        at_stake[np.isin(times[:-1], dates) | np.isin(times[1:], dates)] = 0  # a date is exact already
        if not len(cells := np.flatnonzero(at_stake > _ROUNDING / 100 * state.scale)):
            break
        cells = cells[np.argsort(-at_stake[cells])[:_CHANGES]]
        times = np.union1d(times, times[cells] + _PARTS * np.diff(times)[cells])
    coarser = _valued(states, periods, np.setdiff1d(path.times, skipped))[0].value
    return path._replace(error=abs(path.value - coarser) + at_stake.max(initial=0))


def _valued(states: Mapping[int, State], periods: Periods, times: Array) -> tuple[Path, Array]:
    """Also, for each gap between two instants, what hangs on just when a rule starts or stops acting in it."""
    *_, state = states.values()
    spots, discount = _spots(state, periods, times), np.exp(-state.rates.span(state.today, times).interest)
    values, acts, at_stake = dict[int, Array](), {}, np.zeros(len(times) - 1)
    for place, each in states.items():
        timed = ((rule, part * rule.applies_at(spots)) for rule, part in rules_at(each, times))
        rules = [(rule, part) for rule, part in timed if part.any()]
        table, amounts = np.reshape([part for _, part in rules], (-1, len(times))), np.zeros((len(rules), len(times)))
        for (rule, part), amount in zip(rules, amounts, strict=True):
            due = slice(None) if rule.dates is None else part > 0
            amount[due] = discount[due] * rule.payment(spots[due], times[due])
            amount += sum(units * values[paid] for paid, units in rule.into if paid in values)
        values[place] = _scan(np.array([rule.action.value for rule, _ in rules], np.intp), table, amounts)
        acts[place] = [(rule, part) for (rule, _), part in zip(rules, table, strict=True)]
        for (rule, part), amount in zip(acts[place], amounts, strict=True):
            if rule.dates is None and rule.action not in (Action.EXIT, Action.HOLD):
                changes = np.convolve(np.diff(part) != 0, [1, 1, 1])[1:-1] > 0  # a best time may be on either side
                at_stake = np.maximum(at_stake, changes * np.abs(np.diff(amount)))
    return Path(times, acts, values[place][1], 0.0), at_stake


def _spots(state: State, periods: Periods, times: Array) -> Array:
    """At each instant, after any dividend."""
    if not state.dividends:
        return state.spot * np.exp(state.rates.span(state.today, times).carry)
    period, starts = periods.end[:, 0].searchsorted(times), [state.spot]
    growth = np.exp(state.rates.span(periods.start, periods.end).carry)
    for p in range(len(growth)):
        starts.append(dividends_in(periods.dividends, p).after(starts[-1] * growth[p], state.coordinate.least_spot))
    at_starts = np.concatenate(starts)
    before = at_starts[period] * np.exp(state.rates.span(periods.start[period, 0], times).carry)
    return np.where((times == periods.end[period, 0]) & (times > state.today), at_starts[period + 1], before)


def rules_at(state: State, times: Array) -> Iterator[tuple[Rule, Array]]:
    """Each rule in order, and the chance that it holds at each of some instants, of which today is the first.

    An exit has half of each gap before the other rules, and half after.
    """
    gaps, exits = np.diff(times, prepend=times[0]), [rule for rule in state.rules if rule.action == Action.EXIT]
    halves = [
        -np.expm1(-rule.rate * gaps / 2) * state.holds(rule, times - gaps / 2, times - gaps / 2) for rule in exits
    ]
    is_alive = 1.0 * (times <= state.expiry + state.instant)
    yield from zip(exits, halves, strict=True)
    for rule in state.rules:
        if rule.action == Action.HOLD:
            yield rule, np.eye(1, len(times))[0]
        elif rule.dates is not None:
            yield rule, is_alive * _are_among(state, times, state.dates_of(rule))
        elif rule.action != Action.EXIT:
            yield rule, is_alive * state.holds(rule, times, times)
    if not isinstance(state.terminal, Envelope):
        payoff, nothing = Formula(lambda spot, _: state.terminal(spot)), Claim.anywhere(0 * state.spot, 0 * state.spot)
        expiry = state.expiry[None]
        yield Rule(Action.TRIGGER, nothing, expiry, formula=payoff), is_alive * _are_among(state, times, expiry)
    yield from ((rule, np.append(half[1:], 0)) for rule, half in zip(exits, halves, strict=True))


def _are_among(state: State, times: Array, dates: Array) -> Mask:
    found, dates = np.zeros(len(times) + 1, bool), dates[:, 0]
    nearest = times.searchsorted(dates - state.instant)
    found[np.where(np.abs(times[np.minimum(nearest, len(times) - 1)] - dates) <= state.instant, nearest, -1)] = True
    return found[:-1]


@compiled
def _scan(actions: Index, parts: Array, paid: Array) -> Array:
    """The value on entry at each instant. Both tables are [rule, instant]. A declined choice's part is set to 0."""
    values, value = np.empty(parts.shape[1]), 0.0
    for n in range(len(values) - 1, -1, -1):
        for k in range(len(actions) - 1, -1, -1):
            if parts[k, n] > 0:
                before = before_rule(actions[k], paid[k, n], value)
                if before == value and actions[k] in (CHOICE, ISSUERS_CHOICE):
                    parts[k, n] = 0.0
                value = value + parts[k, n] * (before - value) if actions[k] == EXIT else before
        values[n] = value
    return values

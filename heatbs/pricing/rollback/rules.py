"""The one interpreter of rules. It serves a date on a mesh, each step of a span, a path with no vol, and today."""

from collections.abc import Callable, Sequence

import numpy as np

from ...common.arrays import Array, Mask, Real
from ...common.records import kept, replaced
from ...tiers.jit import helper
from ..problem import CHOICES, SMALL_SPOT, Action, Claim, Rule, State
from ..valuation import CHARM, DELTA, THETA, VALUE, Valuation, named, possible

# Compiled code knows an action by its number.
PAY, HOLD = Action.PAY.value, Action.HOLD.value
CHOICE, ISSUERS_CHOICE = Action.CHOICE.value, Action.ISSUERS_CHOICE.value
# Derived: two values that differ by this part of the scale are a tie.
_ROUNDING = 1e-15
# Derived: a second difference is best with a relative step near the fourth root of rounding. Chosen: the step in time.
_STEP, _MOMENT = 2.0**-13, 2.0**-18


@helper
def before_rule(action: int, paid: Real, held: Real) -> Real:
    """The value just before a rule that applies, from what it pays and the value just after it."""
    if action == CHOICE:
        return np.maximum(held, paid)
    if action == ISSUERS_CHOICE:
        return np.minimum(held, paid)
    return held + paid if action in (PAY, HOLD) else paid


def outcome(rules: Sequence[tuple[Action, Mask, Array]], held: Array, bias: Real = 0.0) -> Array:
    """What a contract receives, from each rule's action, where it applies and what it pays, if it is `held` after them.

    Each table is [row, batch]. Row 0 is a value, and the others, such as its Greeks, go wherever that does. Choices
    are made as if what is held were worth the `bias` more.
    """
    value = held[0] + bias
    for action, applies, paid in reversed(rules):
        before = before_rule(action, paid[0], value)
        acts = applies & ((before != value) | (action not in CHOICES))
        held = np.where(acts, held + paid if action in (PAY, HOLD) else paid, held)
        value = np.where(applies, before, value)
    return held


def with_rules_today(state: State, held: Callable[[State], Valuation]) -> Valuation:
    """Its valuation, from a way to find that of any state just after today's rules.

    Each state that it can become today is solved once, for the part of the batch that needs it.
    """
    entered: dict[int, Valuation] = {}
    for place, needed in _entered_today(state).items() if state.successors else ():
        successor, theirs = kept((state.successor(place), list(entered.values())), needed)
        found = _before_today(successor, held(successor), dict(zip(entered, theirs, strict=True)))
        entered[place] = replaced(Valuation(*np.zeros((2, len(found.values), state.size))), needed, found)
    return _before_today(state, held(state), entered)


def _entered_today(state: State) -> dict[int, Mask]:
    """Where each successor is, in the order of their dependence."""
    states, needed = [*state.successors, state], {len(state.successors): np.ones(state.size, bool)}
    for place in reversed(range(len(states))):
        going_on = needed.get(place, False)
        for rule, applies in states[place].due_today if np.any(going_on) else ():
            for paid, _ in rule.into:
                is_alive = state.today <= states[paid].expiry + state.instant
                needed[paid] = needed.get(paid, False) | (applies & going_on & is_alive)
            going_on = going_on & ~(applies & (rule.action == Action.TRIGGER))
    return {place: needed[place] for place in sorted(needed)[:-1] if needed[place].any()}


def _before_today(state: State, held: Valuation, entered: dict[int, Valuation]) -> Valuation:
    """If an error could change a choice, the errors hold both ways."""
    if not state.due_today:
        return possible(state, held)
    offers = [(rule, applies, _paid_today(state, rule, len(held.values), entered)) for rule, applies in state.due_today]
    held = _with_running(state, held, offers) if state.running and len(held.values) > THETA else held
    rules = [(rule.action, applies, np.vstack(paid)) for rule, applies, paid in offers if rule.action != Action.EXIT]
    blur = sum(held.error + paid.error + _ROUNDING * state.scale for rule, _, paid in offers if rule.action in CHOICES)

    values, errors = np.split(outcome(rules, np.vstack(held)), 2)
    for bias in (blur, -blur) if np.any(blur) else ():
        other_values, other_errors = np.split(outcome(rules, np.vstack(held), bias), 2)
        errors[1:] = np.maximum(errors, other_errors + np.abs(other_values - values))[1:]
        errors[0] = np.maximum(errors[0], other_errors[0])
    errors[0] = np.maximum(errors[0], held.error)  # which may have decided a choice
    return possible(state, Valuation(values, errors))


def _paid_today(state: State, rule: Rule, wanted: int, entered: dict[int, Valuation]) -> Valuation:
    if isinstance(rule.pays, Claim) and not rule.formula:
        paid = Valuation.paid_now(rule.payment(state.spot, state.today), rule.slope(state.spot), wanted)
    else:
        paid = Valuation(*_differenced(state, rule, wanted)[:, :wanted])
    for place, units in rule.into:
        paid = paid.plus(units, entered[place]) if place in entered else paid
    return paid


def _differenced(state: State, rule: Rule, wanted: int) -> Array:
    """A function's value and Greeks, and their errors from steps twice as long. Only in a span has it any theta."""
    value = rule.payment(state.spot, state.today)
    if wanted == 1:
        return np.array([[value], [0 * value]])
    typical = np.where(state.spot != 0, np.abs(state.spot), SMALL_SPOT * np.where(state.scale > 0, state.scale, 1))
    centre = np.maximum(state.spot, state.coordinate.least_spot + 2 * _STEP * typical)
    years = np.clip(rule.end - state.today, 0, 1) * (rule.dates is None)

    def greeks(step: Array, moment: Array) -> Array:
        spots = centre + step * np.array([[-1], [0], [1]])
        now = rule.payment(spots, state.today)
        change = np.nan_to_num((rule.payment(spots, state.today + moment) - now) / moment)
        delta, charm = ((above - below) / (2 * step) for below, _, above in (now, change))
        return named(value=value, delta=delta, gamma=np.diff(now, 2, 0)[0] / step**2, theta=change[1], charm=charm)

    near, far = (greeks(times * _STEP * typical, times * _MOMENT * years) for times in (1, 2))
    return np.array([near, np.abs(far - near)])


def _with_running(state: State, held: Valuation, offers: Sequence[tuple[Rule, Mask, Valuation]]) -> Valuation:
    """Theta came from the pricing equation. An exit adds a term to that, and it fails where a choice is taken."""
    values, errors = held.values.copy(), held.errors.copy()
    rates, sources = [row for row in (THETA, CHARM) if row < len(values)], [VALUE, DELTA][: 1 + (len(values) > CHARM)]
    for rule, applies, paid in offers:
        if rule.action == Action.EXIT:
            values[rates] += applies * rule.rate * (held.values - paid.values)[sources]
            errors[rates] += applies * rule.rate * (held.errors + paid.errors)[sources]
    for rule, applies, paid in offers:
        if rule.action in CHOICES and rule.dates is None:
            is_tied = np.abs(held.value - paid.value) <= held.error + paid.error + _ROUNDING * state.scale
            waiting_costs = (values[THETA] > paid.values[THETA]) == (rule.action == Action.CHOICE)
            values[rates] = np.where(applies & is_tied & waiting_costs, paid.values[rates], values[rates])
    return Valuation(values, errors)

"""A contract as the solver sees it: states and rules.

A state is what the contract is until a rule changes that. A rule says: on these dates or throughout this span, where
the spot is here, pay this, or become that state, or let someone choose to. So a knock-out and early exercise are one
rule each, and an American knock-in is two states. A `Deal` has a state for each deal and option in it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

import numpy as np

from ..common.arrays import Array, Index, Mask, Real
from ..common.hints import Floats, Function
from ..common.panels import sampled
from ..common.records import once, remembering
from ..transform import Span
from .coordinates import Coordinate
from .rates import Rates

if TYPE_CHECKING:
    from .equations.equation import Equation

# Times closer than this part of the expiry are one time. Chosen: far above rounding, and below a second in 1,000 years.
INSTANT = 1e-11
# Chosen: the instants by which a function is taken inside a period, since it may jump on a date.
INSIDE = 4
# Derived: a central difference is best with a relative step near the cube root of rounding. At a spot of 0 the step is
# that for `SMALL_SPOT` times a typical spot.
_SLOPE_STEP, SMALL_SPOT = 2.0**-17, 2.0**-10


@remembering
class Claim(NamedTuple):
    """So much cash and so many shares, if the spot is on one side of an edge."""

    cash: Array
    shares: Array
    edge: Array
    side: Array  # 1 if it pays above the edge, and −1 if below

    @staticmethod
    def anywhere(cash: Array, shares: Array) -> "Claim":
        """One that is paid at any spot."""
        return Claim(cash, shares, np.full(len(cash), np.inf), np.full(len(cash), -1.0))

    def __call__(self, spot: Array) -> Array:
        return self.line(spot) * self._inside(spot) + 0.0  # which turns −0.0 into 0.0

    def slope(self, spot: Array) -> Array:
        """At the edge it is the mean of the two sides', as the value is."""
        return self.shares * self._inside(spot)

    def line(self, spot: Real) -> Array:
        """What the cash and the shares are worth, on either side."""
        return self.cash + self.shares * spot

    def reached(self, spot: Array) -> Mask:
        return self.side * (spot - self.edge) >= 0

    @once
    def power(self) -> Array:
        """The power of S that bounds it: 1 if it pays shares above its edge, and else 0."""
        return np.maximum(self.side, 0.0) * (self.shares != 0)

    @once
    def is_convex(self) -> Mask:
        """Whether it is a call or a put, which starts from 0 at its edge."""
        return (self.line(self.edge) == 0) & (self.shares * self.side > 0)

    def _inside(self, spot: Array) -> Array:
        return np.heaviside(self.side * (spot - self.edge), self._at_the_edge)

    @once
    def _at_the_edge(self) -> Array:
        """The part of the claim that is paid at its edge. An edge at 0 is a limit, so a spot of 0 is below it."""
        return np.where(self.edge != 0, 0.5, self.side < 0)


class Custom(NamedTuple):
    """Any function of the spot."""

    function: Function
    breaks: tuple[float, ...]  # the spots at which it is known to have a kink or a jump
    typical: Array  # a spot at which it is meant to be used

    def __call__(self, spot: Array) -> Array:
        return sampled("the payoff", self.function, spot)

    def slope(self, spot: Array) -> Array:
        small = SMALL_SPOT * np.where(self.typical > 0, self.typical, 1)
        step = _SLOPE_STEP * np.where(spot != 0, np.abs(spot), small)
        below = np.where(spot != 0, spot - step, 0)
        return (self(spot + step) - self(below)) / (spot + step - below)

    @property
    def power(self) -> Array:
        """A first guess at the power of S that bounds it. `plan/payoffs.py` measures how it really grows."""
        return np.zeros_like(self.typical)


class Checked(Custom):
    """One whose function takes arrays, and refuses its own faults by name."""

    def __call__(self, spot: Array) -> Array:
        return cast(Array, self.function(cast(Floats, spot)))


class Envelope(Checked):
    """For a state that is worth nothing after its last rule, a bound on what it can be paid. It plans the windows."""


Payment: TypeAlias = Claim | Custom


@dataclass(frozen=True)
class Formula:
    """Any function of the spot and the time. It takes arrays, of which the time broadcasts to the spot."""

    function: Callable[[Array, Array], Array]
    breaks: tuple[float, ...] = ()  # as a `Custom`'s


class Holding(NamedTuple):
    place: int  # of a state, among the `successors`
    units: Real = 1.0


@remembering
class Dividends(NamedTuple):
    """The spot S drops to keep·S − cash, or as low as it can. One that falls today has already moved it."""

    time: Array  # [date, batch], as are the other two
    keep: Array
    cash: Array

    @once
    def moves(self) -> Mask:
        return (self.keep != 1) | (self.cash != 0)

    def after(self, spot: Array, least: float) -> Array:
        return np.maximum(self.keep * spot - self.cash, least)


class Action(IntEnum):
    TRIGGER = 1  # the state ends, and pays
    CHOICE = 2  # the holder may end it, and be paid
    ISSUERS_CHOICE = 3  # the issuer may end it, and pay
    PAY = 4  # it pays, and goes on
    HOLD = 5  # it pays at once, and goes on. So it is a portfolio, whose parts are solved separately.
    REFLECT = 6  # the claim's edge holds the spot back. There V − S·V_S is the value of its cash, paid at expiry.
    EXIT = 7  # it ends at random, and pays


CHOICES = Action.CHOICE, Action.ISSUERS_CHOICE
AT_LEVELS = Action.TRIGGER, Action.PAY, Action.REFLECT
_AT_ONCE = Action.TRIGGER, Action.HOLD


class Rule(NamedTuple):
    """It applies where the spot is in its `band`, if it has one.

    With none, a choice is early exercise, and may take its claim anywhere. Any other rule then applies where the spot
    has reached its claim's edge, and so throughout a span it is a barrier.
    """

    action: Action
    pays: Payment
    dates: Array | None = None  # [date, batch]; or None, for every instant from `start` to `end`
    start: Real = 0.0  # `start` and `end` are both numbers, or both arrays
    end: Real = np.inf
    into: Sequence[Holding] = ()  # which it pays too, as it does the next
    formula: Formula | None = None
    band: tuple[float, float] | None = None
    rate: float = 0.0  # of an exit, a year
    cum_dividend: bool = False  # whether it comes before a dividend that falls on the same instant
    name: str = ""

    @property
    def claim(self) -> Claim:
        assert isinstance(self.pays, Claim)
        return self.pays

    @property
    def pays_more(self) -> bool:
        """Whether it pays anything beside its own claim or custom payoff."""
        return bool(self.into or self.formula)

    @property
    def region(self) -> tuple[Real, Real]:
        """The least and the most spot at which it applies."""
        if self.band or self.action not in AT_LEVELS:
            return self.band or (-np.inf, np.inf)
        _, _, edge, side = self.claim
        return np.where(side > 0, edge, -np.inf), np.where(side > 0, np.inf, edge)

    @property
    def edges(self) -> list[Claim]:
        """Its claim, for each level at which it starts to apply."""
        if not self.band:
            return [self.claim] if self.action in AT_LEVELS else []
        claim, levels = self.claim, zip(self.band, (1.0, -1.0), strict=True)
        zero = np.zeros(len(claim.cash))
        return [claim._replace(edge=zero + edge, side=zero + side) for edge, side in levels if np.isfinite(edge)]

    def applies_at(self, spot: Array) -> Mask | bool:
        if self.band:
            return (self.band[0] <= spot) & (spot <= self.band[1])
        return self.action not in AT_LEVELS or self.claim.reached(spot)

    def payment(self, spot: Array, t: Array) -> Array:
        """What it pays where it applies, beside any successor."""
        paid = self.pays(spot) if self.action in CHOICES else self.claim.line(spot)
        return paid + self.formula.function(spot, t) if self.formula else paid

    def slope(self, spot: Array) -> Array:
        """Of that payment, beside any formula."""
        return self.pays.slope(spot) if self.action in CHOICES else self.claim.shares


class Barriers(NamedTuple):
    """What the nearest barrier on each side pays. The edge of one that is absent is infinite."""

    lower: Claim
    upper: Claim

    def reached(self, spot: Array) -> Mask:
        return self.lower.reached(spot) | self.upper.reached(spot)

    def clip(self, spot: Array) -> Array:
        return np.clip(spot, self.lower.edge, self.upper.edge)


@remembering
class State(NamedTuple):
    """A batch of contracts in one state, each to be valued at one spot and time."""

    spot: Array
    today: Array  # the time at which the value is wanted
    expiry: Array
    rates: Rates  # if the equation has a vol of its own, this one is only a typical vol, which sets scales
    equation: "Equation"
    terminal: Payment  # at expiry
    unit: Array  # the least `scale`: usually the strike, and 1 for a cash digital
    per_share: bool  # whether the `scale` is the spot where that exceeds the `unit`
    dividends: Dividends | None = None
    rules: Sequence[Rule] = ()  # in the order in which they apply within an instant
    # All of the states that it can lead to, each after those that it depends on.
    successors: Sequence["State"] = ()
    allowance: Real = 1.0  # the part of `tol` that its own solve may use
    numeraire: "ChangeOfNumeraire | None" = None  # solved in its place, if the value depends on more than the spot
    entered: float = 0.0  # the earliest time at which another state can become this one
    horizon: float = 0.0  # the last expiry of all that it is marched with, if that is later than its own
    ladder: Index | None = None  # those of the batch that have the same number differ only in their spots
    spots: Array | None = None  # [spot, batch], in order: where the march is read, if not at the `spot` alone

    @property
    def size(self) -> int:
        return len(self.spot)

    @once
    def scale(self) -> Array:
        """What `tol` is a fraction of."""
        return np.maximum(self.spot, self.unit) if self.per_share else self.unit

    @once
    def life(self) -> Span:
        """The market from today to expiry."""
        return self.rates.span(self.today, self.expiry)

    @once
    def instant(self) -> Array:
        return INSTANT * (np.maximum(self.expiry, self.horizon) if self.horizon else self.expiry)

    @property
    def just_after(self) -> Array:
        """A time by which all that counts as today has passed."""
        return np.minimum(self.today + 3 * self.instant, self.expiry)

    @once
    def coordinate(self) -> Coordinate:
        """Its x is 0 at the spot."""
        return self.equation.coordinate(self)

    @property
    def x_range(self) -> Array:
        """The least and the most x at which the value is wanted: [2, batch]."""
        return np.zeros((2, self.size)) if self.spots is None else self.coordinate.x(self.spots[[0, -1]])

    @once
    def jacobian(self) -> Array:
        """∂S/∂x at the spot."""
        return self.coordinate.jacobian(self.spot)

    @property
    def is_plain(self) -> bool:
        """Whether nothing can intervene before expiry, and only the integrals of the `rates` matter."""
        return self.equation.is_plain(self)

    @once
    def last(self) -> Array:
        """The time after which it is worth nothing."""
        if not isinstance(self.terminal, Envelope):
            return self.expiry
        return reduce(np.maximum, map(_last_time, self.rules), 0 * self.expiry)

    # To the solver a rule is one of four things: a restart of the march, an end of the mesh, an obstacle, or else
    # something that runs through each step.

    @once
    def dated(self) -> list[Rule]:
        return [rule for rule in self.rules if rule.dates is not None]

    @once
    def barriers(self) -> list[Rule]:
        return [rule for rule in self.rules if rule.dates is None and rule.action in AT_LEVELS and not rule.band]

    @once
    def running(self) -> list[Rule]:
        return [rule for rule in self.rules if rule.dates is None and rule.band]

    @property
    def paid_in_spans(self) -> set[int]:
        """The places of the successors that its barriers and running rules pay, and so need after each step."""
        return {holding.place for rule in self.barriers + self.running for holding in rule.into}

    @once
    def bounds(self) -> list[Rule]:
        """Those of them that hold the value between a floor and a ceiling."""
        return [rule for rule in self.running if rule.action != Action.EXIT]

    @once
    def exercise(self) -> Claim | None:
        """What the holder may take at any instant, if that is a claim."""
        return self.floor if isinstance(self.floor, Claim) else None

    @once
    def floor(self) -> Payment | None:
        """The same, of any kind."""
        spans = (rule for rule in self.rules if rule.dates is None and not rule.band)
        return next((rule.pays for rule in spans if rule.action == Action.CHOICE), None)

    @property
    def is_watched(self) -> bool:
        """Whether it has a rule that holds at every instant of a span."""
        return bool(self.barriers or self.floor or self.running)

    @once
    def triggers(self) -> list[Claim]:
        """The claims of all the rules that act where the spot has reached a level."""
        return [edge for rule in self.rules for edge in rule.edges]

    @property
    def reflects(self) -> bool:
        return bool(self.barriers) and self.barriers[0].action == Action.REFLECT

    @once
    def barriers_pay_more(self) -> bool:
        return any(rule.pays_more for rule in self.barriers)

    def successor(self, place: int) -> "State":
        return self.successors[place]._replace(successors=self.successors[:place])

    @once
    def followers(self) -> dict[int, "State"]:
        """The successors that it can become after today, and so must be marched with; by their places."""
        if not self.successors:
            return {}
        places, tomorrow = {len(self.successors)}, (self.today + self.instant).min(initial=np.inf)
        for place, state in reversed([*enumerate([*self.successors, self])]):
            for rule in state.rules if place in places else ():
                if rule.into and np.count_nonzero(_last_time(rule) > tomorrow):
                    places.update(each.place for each in rule.into)
        return {place: self.successors[place] for place in sorted(places)[:-1]}

    @property
    def place(self) -> int:
        """Its own, after its followers."""
        return len(self.successors) if self.followers else 0

    @property
    def family(self) -> dict[int, "State"]:
        """Its followers, and then itself."""
        return {**self.followers, self.place: self}

    def throughout(self, **fields: Array | Index) -> "State":
        """With these fields, in its successors too."""
        successors = [each.throughout(**fields) for each in self.successors]
        return self._replace(successors=successors, **fields)  # type: ignore[arg-type]

    def having(self, *rules: Rule) -> "State":
        """With more rules, which come after the others within an instant."""
        return self._replace(rules=[*self.rules, *rules]) if rules else self

    def holds(self, rule: Rule, start: Array, end: Array) -> Mask:
        """Whether a rule with no dates holds all through these times."""
        return (rule.start <= start + self.instant) & (end <= rule.end + self.instant)

    def dates_of(self, rule: Rule) -> Array:
        """A rule's dates, with ∞ for a choice of the terminal value at expiry, where there is none left to make."""
        assert rule.dates is not None
        terms = zip(rule.pays, self.terminal, strict=False)
        is_exercise = rule.action in CHOICES and not (rule.band or rule.pays_more)
        if is_exercise and all(np.all(one == other) for one, other in terms):
            return np.where(rule.dates < self.expiry - self.instant, rule.dates, np.inf)
        return rule.dates

    def holds_today(self, rule: Rule) -> Mask:
        if rule.dates is None:
            return self.holds(rule, self.today, self.just_after if rule.action == Action.EXIT else self.today)
        return np.logical_or.reduce(np.abs(self.dates_of(rule) - self.today) <= self.instant)

    @once
    def due_today(self) -> list[tuple[Rule, Mask]]:
        """The rules that apply to any of the batch at once, and to which. An obstacle is part of the solve instead."""
        rules = (rule for rule in self.rules if rule.dates is not None or rule.band or rule.action in _AT_ONCE)
        due = [(rule, self.holds_today(rule) & rule.applies_at(self.spot)) for rule in rules]
        return [(rule, applies) for rule, applies in due if np.count_nonzero(applies)]

    def barriers_over(self, start: Array, end: Array) -> Barriers:
        """The nearest barrier on each side that stands all through these times. Of two at one level, the first."""
        ones = (1,) * (start.ndim - 1)
        sides, nearest = np.array([-1.0, 1.0]).reshape(2, 1, *ones), np.zeros((len(Claim._fields), 2, *start.shape))
        nearest[2], nearest[3] = sides * np.inf, sides
        for rule in self.barriers:
            is_nearer = (rule.claim.side == sides) & (sides * rule.claim.edge < sides * nearest[2])
            claim = np.array(rule.claim).reshape(len(nearest), 1, *ones, self.size)
            np.copyto(nearest, claim, where=is_nearer & self.holds(rule, start, end))
        return Barriers(Claim(*nearest[:, 0]), Claim(*nearest[:, 1]))

    @once
    def barriers_now(self) -> Barriers:
        """Those that stand just after today."""
        return self.barriers_over(self.today, self.just_after)


def _last_time(rule: Rule) -> Real:
    if rule.dates is not None:
        return rule.dates.max(axis=0)
    return -np.inf if rule.action == Action.HOLD else rule.end


class ChangeOfNumeraire(NamedTuple):
    """A contract's value V as that of an option on one asset, with a numeraire as the unit of account.

    V = W(asset; numeraire), where W is the value of `state`, whose spot is the asset's value. W is in money, so it
    doubles if the asset and the numeraire both do. `valuation.py` turns W's Greeks into V's.
    """

    state: State
    asset: Array  # its value and its Greeks in the contract's market, [name, batch]; as is the numeraire
    numeraire: Array
    pace: Real = 1.0  # the years that pass for `state` in one of the contract's, today
    has_rho: bool = True  # whether the rho of `state` is by the contract's rate. If not, it is left out.
    path_from: float = np.inf  # the time after which V depends on the path so far, as well as on the spot

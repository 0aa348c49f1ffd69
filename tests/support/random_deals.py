"""Seeded random deals, as plain data that both `built` and an independent reference can read.

A "thing" is what a rule pays or enters: a number, a `Formula`, an `Option`, a `Deal` or a `Sum`. Where a rule has a
`list`, that has one entry for each date. Every time is a whole number of days, so that dates often coincide.
"""

from random import Random
from typing import NamedTuple

import numpy as np

import heatbs as hb

YEAR = 365
# Each is a function of the spot s and the level k, with the multiples of k at which it has a kink or a jump.
SHAPES = {
    "shares": (lambda s, k: s, ()),
    "square": (lambda s, k: s * s / k, ()),
    "smooth": (lambda s, k: k * np.tanh(3 * (s / k - 1)) / 3, ()),
    "call": (lambda s, k: np.maximum(s - k, 0), (1,)),
    "put": (lambda s, k: np.maximum(k - s, 0), (1,)),
    "capped": (lambda s, k: np.minimum(s, k), (1,)),
    "floored": (lambda s, k: np.maximum(s, k), (1,)),
    "tent": (lambda s, k: np.maximum(k / 4 - np.abs(s - k), 0), (0.75, 1, 1.25)),
    "cash": (lambda s, k: np.where(s >= k, k / 5, 0.0), (1,)),
    "asset": (lambda s, k: np.where(s >= k, s, 0.0), (1,)),
    "cliff": (lambda s, k: np.where(s >= 0.75 * k, k, s), (0.75,)),
}
JUMPS = ("cash", "asset", "cliff")
LARGE = ("shares", "square", "capped", "floored", "asset", "cliff")  # worth about the spot


class Formula(NamedTuple):
    """units × shape(S, level × (1 + slide × t)) + accrual × t."""

    shape: str
    level: float
    units: float = 1.0
    accrual: float = 0.0
    slide: float = 0.0

    def __call__(self, spot, t):
        return self.units * SHAPES[self.shape][0](spot, self.level * (1 + self.slide * t)) + self.accrual * t

    def breaks(self, t):
        return [each * self.level * (1 + self.slide * t) for each in SHAPES[self.shape][1]]


class Option(NamedTuple):
    kind: str
    strike: float
    expiry: float
    exercise: str | tuple = "european"
    payoff: str = "vanilla"


class Sum(NamedTuple):
    terms: tuple  # of (units, an Option or a Deal)
    cash: float = 0.0


class Rule(NamedTuple):
    kind: str  # "pay", "trigger", "exit", or whose choice it is: "holder" or "issuer"
    into: object  # or the amount
    times: tuple = ()
    span: tuple = ()  # (start, end), in place of the times
    above: float | list | None = None
    below: float | list | None = None
    rate: float = 0.0  # of an exit

    def at(self, t):
        """The rule as it stands at time t, with no lists and with both levels; or None if it does not hold then."""
        if not (self.span[0] <= t <= self.span[1] if self.span else t in self.times):
            return None
        fields = self.into, self.above, self.below
        into, above, below = (each[self.times.index(t)] if isinstance(each, list) else each for each in fields)
        return self._replace(into=into, above=above or 0.0, below=below or np.inf)


class Deal(NamedTuple):
    rules: tuple

    @property
    def dates(self):
        return sorted({t for rule in self.rules for t in rule.times + rule.span})


class Steps(NamedTuple):
    """As `hb.Curve`."""

    times: tuple
    values: tuple


class Description(NamedTuple):
    deal: Deal
    spot: float
    rate: float | Steps
    vol: float | Steps
    dividend_yield: float = 0.0
    dividends: tuple = ()  # of (time, cash, fraction), on different dates


def built(description):
    """The `hb.Deal` and the `hb.Market`. A deal that is shared stays one object."""
    deals = {}

    def build(thing):
        match thing:
            case list():
                return [build(each) for each in thing]
            case Formula():
                return lambda spot, t: thing(spot, t)  # or it could pass for a list
            case Option():
                return hb.Option(*thing)
            case Sum():
                first, *others = (units * build(each) for units, each in thing.terms)
                return sum(others, first) + thing.cash
            case Deal():
                if id(thing) not in deals:
                    deals[id(thing)] = hb.Deal(*map(build_rule, thing.rules))
                return deals[id(thing)]
        return thing

    def build_rule(rule):
        into, levels = build(rule.into), {"above": rule.above, "below": rule.below}
        when = {"start": rule.span[0] or None, "end": rule.span[1]} if rule.span else {"times": list(rule.times)}
        if rule.kind == "exit":
            return hb.Exit(into, rule.rate, **when)
        if rule.kind in ("holder", "issuer"):
            return hb.Choice(into, by=rule.kind, **when, **levels)
        return (hb.Pay if rule.kind == "pay" else hb.Trigger)(into, **when, **levels)

    return build(description.deal), built_market(description)


def built_market(description):
    _, spot, rate, vol, dividend_yield, dividends = description
    rate, vol = (hb.Curve(*each) if isinstance(each, Steps) else each for each in (rate, vol))
    return hb.Market(spot, rate, vol, dividend_yield, [hb.Dividend(*each) for each in dividends])


def random_deal(seed, spans=False):
    """A `Description`. With `spans`, its top deal has a rule that holds throughout a span, and the others may."""
    return _Desk(seed, spans).description()


def _years(days):
    return tuple(day / YEAR for day in days)


def _can_apply(rule, earlier):
    """Whether, at some time and spot, it holds and none of the earlier triggers does."""
    times = rule.times or np.arange(rule.span[0] + 0.5 / YEAR, rule.span[1], 1 / YEAR)
    for t in times:
        now, triggers = rule.at(t), [each.at(t) for each in earlier if each.kind == "trigger"]
        free = now.above  # the lowest spot that is not known to be covered
        for above, below in sorted((each.above, each.below) for each in triggers if each):
            free = max(free, below) if above <= free else free
        if free < now.below:
            return True
    return False


class _Desk(Random):
    """It counts time in days. Depth 0 is the top deal."""

    def __init__(self, seed, spans):
        super().__init__(2 * seed + spans)
        self.spans, self.deals, self.schedules = spans, [], []
        self.spot, self.vol = self.number(60, 150, self.choice([0, 2])), self.number(0.08, 0.6)
        self.life = round(YEAR * 0.1 * 50 ** self.random() ** 0.7 + 0.01)
        self.spread = min(self.vol * (self.life / YEAR) ** 0.5, 0.45)

    def chance(self, probability):
        return self.random() < probability

    def number(self, low, high, digits=3):
        return round(self.uniform(low, high), digits)

    def level(self, low=-1.0, high=1.0):
        """A spot that is between these numbers of deviations from today's."""
        return round(float(self.spot * np.exp(self.spread * self.uniform(low, high))), 1)

    def description(self):
        # Rivals must be worth about the same, or one side of every choice would never be taken.
        self.large = self.chance(0.4)
        deal = self.deal(0, self.life, depth=0)
        rate = self.steps(-0.01, 0.08) if self.chance(0.2) else self.number(-0.01, 0.08)
        vol = self.steps(max(0.08, self.vol / 2), min(0.6, self.vol * 1.5)) if self.chance(0.2) else self.vol
        dividend_yield = self.number(0, 0.05) if self.chance(0.7) else 0.0
        return Description(deal, self.spot, rate, vol, dividend_yield, self.dividends() if self.chance(0.3) else ())

    def some_days(self):
        """A few days after today, about half of which are dates of rules."""
        dates = [day for days in self.schedules for day in days if day] or [self.life]
        count = self.randint(1, 4)
        return sorted({self.choice(dates) if self.chance(0.5) else self.randint(1, self.life) for _ in range(count)})

    def steps(self, low, high):
        days = sorted({*self.some_days(), self.life})
        return Steps(_years(days), tuple(self.number(low, high) for _ in days))

    def dividends(self):
        return tuple(
            (t, self.number(0.2, 3), 0.0) if self.chance(0.6) else (t, 0.0, self.number(0.005, 0.04))
            for t in _years(self.some_days())
        )

    def days(self, first, last):
        """A schedule within these days. It is often part of another rule's."""
        known = [days for each in self.schedules if (days := [day for day in each if first <= day <= last])]
        if known and self.chance(0.45):
            days = self.choice(known)
            return self.choice([days, days, days[len(days) // 3 :], days[::2], [self.choice(days)]])
        count = self.choice([1, 1, 2, 3, 4, 6, 8, 12] + ([] if self.spans else [12, 24, 50]))
        start = self.randint(first, last)
        days = self.choices(
            [
                {first + round((last - first) * (k + 1) / count) for k in range(count)},
                {self.randint(first, last) for _ in range(count)},
                set(range(start, min(start + count, last + 1))),
            ],
            [5, 3, 1.5],
        )[0]
        if self.chance(0.12):
            days.add(first)
        if self.chance(0.1):
            days.add(max(max(days) - 1, first))
        self.schedules.append(sorted(days))
        return sorted(days)

    def span(self, first, last):
        inner = sorted(self.choice(self.days(first, last)) for _ in range(2))
        start, end = (first if self.chance(0.6) else inner[0]), (last if self.chance(0.6) else inner[1])
        return (start, end) if start < end else (first, last)

    def deal(self, first, last, depth):
        """One whose last rule is on the `last` day."""
        count, rules = self.randint(1, 5 if depth == 0 or self.chance(0.2) else 3), []
        ending = self.chance(0.75) and (count > 1 or depth > 0)
        for _ in range(20):  # not for ever, since the triggers so far may leave no room for another rule
            if len(rules) == count - ending:
                break
            spanning = self.spans and first < last and (self.chance(0.35) or not (depth or rules))
            for rule in (self.span_rules if spanning else self.dated_rules)(first, last, depth):
                if len(rules) < count - ending and _can_apply(rule, rules):
                    rules.append(rule)
        if self.chance(0.5):
            shuffled = self.sample(rules, len(rules))
            rules = shuffled if all(_can_apply(rule, shuffled[:i]) for i, rule in enumerate(shuffled)) else rules
        final = Rule(self.choice(["trigger", "trigger", "pay"]), self.amount(), _years([last]))
        if not rules or last / YEAR not in Deal(rules).dates or ending:
            rules = [*rules[:4], final]
            if not _can_apply(final, rules[:-1]):
                return self.deal(first, last, depth)
        return Deal(tuple(rules))

    def dated_rules(self, first, last, depth):
        days = self.days(first, last)
        pairs = [["holder", "issuer"], ["issuer", "holder"], ["holder", "holder"], ["pay", "trigger"]]
        for kind in self.choices([["pay"], ["trigger"], ["holder"], ["issuer"], *pairs], [5, 6, 3, 2, 1, 1, 1, 1])[0]:
            # A trigger with no levels would leave the top deal's later rules dead.
            bare = self.chance(0.1 * (depth > 0) if kind == "trigger" else 0.4 if kind == "pay" else 0.7)
            levels = (None, None) if bare else self.levels(kind == "trigger")
            if len(days) > 1 and self.chance(0.3):
                fall = self.uniform(-0.2, 0.5) * self.spread / len(days)
                levels = [each and [round(each * (1 - fall * k), 2) for k in range(len(days))] for each in levels]
            yield Rule(kind, self.dated_into(kind, days, depth), _years(days), (), *levels)

    def dated_into(self, kind, days, depth):
        if 1 < len(days) <= 4 and self.chance(0.15):
            return [self.dated_into(kind, [day], depth + 1) for day in days]
        if kind == "pay" and self.chance(0.85):
            units = self.choice([1, 1, 1, -1]) * self.number(0.01, 0.06)
            thing = self.formula()._replace(units=units) if self.chance(0.35) else round(units * self.spot, 2)
        else:
            thing = self.thing(days[0], days[-1], depth)
        if isinstance(thing, float) and len(days) > 1 and self.chance(0.4):
            return [round(thing * (1 + 0.2 * k / len(days)), 2) for k in range(len(days))]
        return thing

    def span_rules(self, first, last, depth):
        days = self.span(first, last)
        kind = self.choices(["trigger", "holder", "issuer", "exit", "both", "convertible"], [7, 3, 2, 3, 1, 2])[0]
        if kind not in ("trigger", "exit") and days[0] == 0 and self.chance(0.7):
            days = self.randint(0, days[1] - 1), days[1]  # or many a choice would be taken today
        if kind == "convertible":
            face, soft = self.level(0, 0.7), self.chance(0.5)
            call = Formula("floored", face) if self.chance(0.3) else face
            above = round(face * self.uniform(1, 1.3), 1) if soft else None
            yield Rule("holder", Formula("shares", face, self.number(0.8, 1.05)), (), _years((first, last)))
            yield Rule("issuer", call, (), _years(days), above)
            return
        for each in self.sample(["holder", "issuer"], 2) if kind == "both" else [kind]:
            into = self.thing(*days, depth, throughout=True)
            if each == "exit":
                yield Rule(each, into, (), _years(days), rate=self.choice([0.02, 0.1, 0.5, 2.0]))
            else:
                levels = self.levels(each == "trigger") if each == "trigger" or self.chance(0.3) else ()
                yield Rule(each, into, (), _years(days), *levels)

    def levels(self, distant):
        """(above, below). `distant` ones seldom hold at today's spot, where they would end the deal at once."""
        near = 0.1 if distant and self.chance(0.93) else -0.8
        side = self.choice([1, -1])
        inner = self.spot if self.chance(0.03) else self.level(side * near, side * 1.3)
        outer = round(inner * float(np.exp(side * self.spread * self.uniform(0.15, 1))), 1)
        return (inner, outer if self.chance(0.25) else None)[::side]

    def formula(self, throughout=False):
        fitting = [each for each in SHAPES if (each in LARGE) == self.large]
        shape = self.choice(fitting if self.chance(0.85) else list(SHAPES))
        if throughout and shape in JUMPS and self.chance(0.7):
            return self.formula(throughout)
        units = self.choice([1.0, 1.0, 1.0, self.number(0.7, 1.3), self.number(-1, 1.5)])
        accrual = self.number(-2, 4) if self.chance(0.25) else 0.0
        slide = self.number(-0.05, 0.05) if self.chance(0.2) and not throughout else 0.0
        return Formula(shape, self.level(), units, accrual, slide)

    def cash(self):
        if self.large:
            return self.level(-0.5, 0.5)
        return 0.0 if self.chance(0.25) else round(self.uniform(-0.1, 0.6) * self.spread * self.spot, 2)

    def amount(self, throughout=False):
        return self.formula(throughout) if self.chance(0.6) else self.cash()

    def thing(self, first, last, depth, throughout=False):
        """What a rule may enter from its `first` day to its `last`."""
        if self.chance([0.45, 0.6, 0.7, 0.9][min(depth, 3)]):
            return self.amount(throughout)
        count = self.choice([1, 1, 1, 2])
        parts = [self.inner_deal(first, last, depth) or self.option(first, last) for _ in range(count)]
        terms = [(self.choice([1.0, 1.0, 1.0, -1.0, self.number(-1.5, 2)]), each) for each in parts]
        terms = [(units * (10 if getattr(each, "payoff", "") == "cash" else 1), each) for units, each in terms]
        cash = 0.0 if self.chance(0.5) else -abs(self.cash()) / (20 if self.large else 2)
        if self.large and not any(isinstance(each, Deal) for each in parts):
            cash = self.cash()
        return parts[0] if count == 1 and terms[0][0] == 1 and not cash else Sum(tuple(terms), cash)

    def inner_deal(self, first, last, depth):
        """A new or a shared one, or None. With its own, it lies at most three deep."""
        known = [deal for deal, level in self.deals if level > depth and deal.dates[-1] >= last / YEAR]
        if known and self.chance(0.35):
            return self.choice(known)
        if depth >= 3 or len(self.deals) >= (3 if self.spans else 5) or self.chance(0.35):
            return None
        start = self.choice([first, first, 0, last])
        deal = self.deal(start, self.choice([self.life, self.randint(last, self.life), last]), depth + 1)
        self.deals.append((deal, depth + 1))
        return deal

    def option(self, first, last):
        expiry = max(self.choice([self.life, self.life, self.randint(last, self.life), last]), 1)
        terms = self.choice(["call", "put"]), self.level(), expiry / YEAR
        style = self.choice(["vanilla", "vanilla", "cash", "asset", "bermudan"] + 2 * self.spans * ["american"])
        if style == "bermudan":
            return Option(*terms, _years(day for day in self.days(min(first, expiry), expiry) if day) or "european")
        return Option(*terms, "american") if style == "american" else Option(*terms, payoff=style)

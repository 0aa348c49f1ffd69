"""Independent values for the deals of `random_deals`, by two methods that share only the meaning of a rule.

A deal with dates alone is a chain of Gaussian integrals in log S, on panels that end at every jump and kink. One with
spans is solved by implicit finite differences in S, with a node on every level, and extrapolated.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from numba import njit
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import make_interp_spline

from .random_deals import Deal, Formula, Option, Rule, Steps, Sum

REACH = 7.5  # standard deviations
FLOOR = 1e-9  # the fraction of today's spot that stands for 0
BESIDE = 1e-11  # a relative step that takes a spot or a time to one side of a jump
NODES, WEIGHTS = leggauss(12)


def reference(description):
    """The value today, and a bound on its error that is estimated from coarser solutions."""
    spans = any(rule.span for deal in _Problem(description).deals for rule in deal.rules)
    return by_differences(description) if spans else by_quadrature(description)


def by_quadrature(description):
    coarse, fine = (_Quadrature(description, density).value() for density in (5, 8))
    return fine, 3 * abs(fine - coarse) + 1e-11 * (description.spot + abs(fine))


def by_differences(description):
    values = [_Differences(description, refinement).value() for refinement in (1, 2, 4, 8)]
    if _extrapolated(values, description.spot)[1] > 1e-6 * description.spot:
        values.append(_Differences(description, 16).value())
    return _extrapolated(values, description.spot)


def _extrapolated(values, spot):
    first, second, third = (values[1:] + np.diff(values) / 3)[-3:]
    # The factor covers an order as low as a half. The other terms cover two values that agree by luck.
    change = max(abs(third - second), abs(second - first) / 4, abs(third - values[-1]) / 10)
    return float(third), float(3 * change + 1e-8 * spot)


def _applied(rule, spots, into, rest):
    """The value before a rule, from that of its `into` and that of going on to the `rest` of the deal."""
    if rule.kind == "exit":
        return rest
    taken = into if rule.kind == "trigger" else _OUTCOMES[rule.kind](into, rest)
    if rule.above == 0 and rule.below == np.inf:
        return taken
    return np.where((rule.above <= spots) & (spots <= rule.below), taken, rest)


_OUTCOMES = {"pay": np.add, "holder": np.maximum, "issuer": np.minimum}


def _worth(thing, t, spots, of_deal):
    if isinstance(thing, _Node):
        return of_deal(thing)
    if isinstance(thing, Sum):
        return thing.cash + sum(units * of_deal(deal) for units, deal in thing.terms)
    return thing(spots, t) if callable(thing) else np.full(spots.shape, float(thing))


def _as_deal(option):
    strike, call, expiry = option.strike, option.kind == "call", (option.expiry,)
    if option.payoff != "vanilla":
        amount = 1.0 if option.payoff == "cash" else Formula("shares", strike)
        return Deal((Rule("pay", amount, expiry, **{"above" if call else "below": strike}),))
    payoff = Formula(option.kind, strike)
    if option.exercise == "american":
        return Deal((Rule("holder", payoff, span=(0.0, option.expiry)),))
    early = () if option.exercise == "european" else option.exercise
    return Deal((Rule("holder", payoff, tuple(sorted({*early, *expiry}))),))


def _crossings(gap, spots):
    """Where a function changes sign, between each two neighbours in a row of `spots`."""
    for _ in range(3):
        gaps = gap(spots.ravel()).reshape(spots.shape)
        left, right = gaps[:, :-1], gaps[:, 1:]
        found = (left * right <= 0) & (np.abs(left - right) > 1e-13)
        low, high, left, right = spots[:, :-1][found], spots[:, 1:][found], left[found], right[found]
        if not found.any():
            break
        spots = np.linspace(low, high, 17, axis=1)
    return low + (high - low) * left / (left - right)


class _Node:
    """A deal or an option, whose rules enter other nodes."""

    def __init__(self, rules):
        self.rules, self.dates = rules, Deal(rules).dates

    def at(self, t):
        return [now for rule in self.rules if (now := rule.at(t))]


class _Problem:
    """The market, and the `deals`, each after those that it enters. A method supplies `held`."""

    def __init__(self, description):
        deal, self.spot, self.rate, self.vol, self.dividend_yield, dividends = description
        self.drops = {t: (cash, fraction) for t, cash, fraction in dividends if t > 0}
        self.nodes = {}
        self.top = self.linked(deal)
        self.deals = list(self.nodes.values())

    def linked(self, thing):
        if isinstance(thing, list):
            return [self.linked(each) for each in thing]
        if isinstance(thing, Sum):
            return Sum(tuple((units, self.linked(each)) for units, each in thing.terms), thing.cash)
        if isinstance(thing, Option | Deal) and id(thing) not in self.nodes:
            rules = (thing if isinstance(thing, Deal) else _as_deal(thing)).rules
            self.nodes[id(thing)] = _Node(tuple(rule._replace(into=self.linked(rule.into)) for rule in rules))
        return self.nodes.get(id(thing), thing)

    def integrals(self, start, end):
        """Of the rate, of the drift of log S, and of the variance."""

        def integral(term, power):
            times, values = term if isinstance(term, Steps) else ((end,), (term,))
            return float(np.diff(np.clip([0, *times[:-1], np.inf], start, end)) @ np.power(values, power))

        rate, variance = integral(self.rate, 1), integral(self.vol, 2)
        return rate, rate - self.dividend_yield * (end - start) - variance / 2, variance

    def window(self, t):
        """The least and the greatest log S that matter at time t, even to an amount that grows as S²."""
        _, drift, variance = self.integrals(0, t)
        drops = [drop for time, drop in self.drops.items() if time <= t]
        reach = REACH * variance**0.5 + 0.01
        low = self.spot * np.exp(drift - reach) * np.prod([1 - fraction for _, fraction in drops])
        low = max(low - 2 * sum(cash for cash, _ in drops), FLOOR * self.spot)
        return np.log(low), np.log(self.spot) + drift + 2 * variance + reach

    def dropped(self, t, spots):
        cash, fraction = self.drops.get(t, (0, 0))
        return np.maximum(spots * (1 - fraction) - cash, 0)

    def undropped(self, t, spots):
        """The spots that a dividend takes to these, and the greatest that it takes to 0."""
        cash, fraction = self.drops.get(t, (0, 0))
        return (np.append(spots, 0) + cash) / (1 - fraction)

    def entered(self, thing, t, spots):
        """The value of a thing that is entered at time t, after any dividend."""
        return _worth(thing, t, spots, lambda deal: self.through(deal.at(t), deal, t, spots))

    def through(self, rules, deal, t, spots):
        """The value of a deal that has these of its rules still to apply at time t."""
        value = self.held(deal, t, spots) if t < deal.dates[-1] else np.zeros(spots.shape)
        for rule in reversed(rules):
            value = _applied(rule, spots, self.entered(rule.into, t, spots), value)
        return value

    def value(self):
        return float(self.entered(self.top, 0.0, np.array([float(self.spot)]))[0])


class _Quadrature(_Problem):
    """The value of holding a deal to its next date is smooth, so a spline with `density` knots a deviation keeps it."""

    def __init__(self, description, density):
        super().__init__(description)
        self.density, self.step, self.edges = density, cache(self.step), cache(self.edges)

    def held(self, deal, t, spots):
        spline, x, _ = self.step(deal, t)
        return spline(np.log(np.clip(spots, np.exp(x[0]), np.exp(x[-1]))))

    def value(self):
        # From the last date back, so that each step finds the next in the cache, and recursion stays shallow.
        for deal in self.deals:
            for t in reversed(deal.dates[:-1]):
                self.step(deal, t)
        return super().value()

    def even(self, low, high, deviation=np.inf):
        """The edges of panels that resolve a Gaussian of this deviation, and any `Formula`."""
        width = min(deviation, 0.2) * 16 / self.density
        return np.linspace(low, high, int((high - low) / width) + 2)

    def step(self, deal, t):
        """The spline in log S, its knots, and the edges of panels that resolve it."""
        end = min(date for date in (*deal.dates, *self.drops) if date > t)
        rate, drift, variance = self.integrals(t, end)
        deviation, (low, high) = variance**0.5, self.window(t)
        reach = (REACH + 1 + 2 * deviation) * deviation
        even = self.even(low + drift - reach, high + drift + reach, deviation)
        breaks = self.undropped(end, self.edges(deal, end))
        edges = np.union1d(even, np.log(np.clip(breaks, np.exp(even[0]), np.exp(even[-1]))))
        halves = np.diff(edges)[:, None] / 2
        y, weights = (edges[:-1, None] + halves * (1 + NODES)).ravel(), (halves * WEIGHTS).ravel()
        masses = weights * self.entered(deal, end, self.dropped(end, np.exp(y)))
        x = np.linspace(low, high, int((high - low) / min(deviation, 0.3) * self.density) + 16)
        values = np.exp(-rate) * _convolved(y, masses, x + drift, deviation, reach)
        return make_interp_spline(x, values, k=7), x, np.exp(self.even(low, high, deviation))

    def edges(self, deal, t):
        """Spots between which `entered` is close to a polynomial in log S."""
        edges = self.step(deal, t)[2] if t < deal.dates[-1] else np.exp(self.even(*self.window(t)))
        rules, (low, high) = deal.at(t), edges[[0, -1]]
        for i, rule in reversed(list(enumerate(rules))):
            into = rule.into
            terms = into.terms if isinstance(into, Sum) else [(1, into)] * isinstance(into, _Node)
            breaks = [self.edges(each, t) for _, each in terms] + [into.breaks(t) if callable(into) else []]
            edges = np.unique(np.clip(np.concatenate([edges, [rule.above, rule.below], *breaks]), low, high))
            if rule.kind in ("holder", "issuer"):

                def gap(spots, into=into, rest=rules[i + 1 :]):
                    return self.entered(into, t, spots) - self.through(rest, deal, t, spots)

                inside = np.linspace(edges[:-1] * (1 + BESIDE), edges[1:] * (1 - BESIDE), 2 * self.density, axis=1)
                edges = np.union1d(edges, _crossings(gap, inside))
        return edges


@njit
def _convolved(y, masses, means, deviation, reach):
    sums = np.zeros(len(means))
    for i, mean in enumerate(means):
        for j in range(np.searchsorted(y, mean - reach), np.searchsorted(y, mean + reach)):
            sums[i] += masses[j] * np.exp(-0.5 * ((y[j] - mean) / deviation) ** 2)
    return sums / (deviation * np.sqrt(2 * np.pi))


class _Differences(_Problem):
    """Every deal is marched back on one mesh by BDF2. A node has a value on each side, so a jump costs no order.

    Between two dates, a deal's triggers and choices together clip the value of going on to a floor and a ceiling.
    """

    def __init__(self, description, refinement):
        super().__init__(description)
        changes = [t for term in (self.rate, self.vol) if isinstance(term, Steps) for t in term.times]
        dates = {0.0, *(t for deal in self.deals for t in deal.dates)}
        self.dates = sorted(dates | {t for t in (*changes, *self.drops) if t < max(dates)})
        self.refinement, self.mesh = refinement, self.meshed(refinement)
        self.sides = np.outer(self.mesh, [1 - BESIDE, 1 + BESIDE]).ravel()
        self.values = {deal: np.zeros(self.sides.shape) for deal in self.deals}

    def levels(self, t):
        """The spots at which a rule may put a jump or a kink at time t, as far as they are known beforehand."""
        for rules in (deal.at(t) for deal in self.deals):
            for rule in rules:
                yield from (rule.above, rule.below, *(rule.into.breaks(t) if callable(rule.into) else ()))
            plain = [rule for rule in rules if rule.span and not isinstance(rule.into, _Node | Sum)]
            # Where a floor meets a ceiling, as a convertible's shares do its call price, the value has a kink.
            for floor, ceiling in ((a, b) for a in plain for b in plain if (a.kind, b.kind) == ("holder", "issuer")):

                def gap(spots, floor=floor.into, ceiling=ceiling.into):
                    return _worth(floor, t, spots, None) - _worth(ceiling, t, spots, None)

                yield from _crossings(gap, self.spot * np.geomspace(0.1, 10, 1000)[None])

    def meshed(self, refinement):
        """Between levels it is even in asinh(log(S/spot)/scale), which is densest at today's spot."""
        windows = np.exp([self.window(t) for t in self.dates])
        low, high = windows.min(), windows.max()
        marks = [low, self.spot, high]
        for t in self.dates:
            marks += [*(levels := list(self.levels(t))), *self.undropped(t, levels)]
        marks = np.unique(np.clip(marks, low, high))
        marks = marks[np.diff(np.log(marks), prepend=-np.inf) > BESIDE / 2]
        scale = 0.6 * self.integrals(0, self.dates[-1])[2] ** 0.5
        mesh = [marks[:1]]
        for pair in pairwise(marks):
            start, end = np.arcsinh(np.log(np.divide(pair, self.spot)) / scale)
            cells = int(np.ceil(50 * (end - start))) * refinement if end - start > 1e-6 else 1
            mesh += [self.spot * np.exp(scale * np.sinh(np.linspace(start, end, cells + 1)[1:-1])), pair[1:]]
        return np.concatenate(mesh)

    def held(self, deal, t, spots):
        return np.interp(spots, self.sides, self.values[deal])

    def value(self):
        for start, end in reversed(list(pairwise(self.dates))):
            after = self.dropped(end, self.sides)
            self.values = {deal: self.entered(deal, end, after) for deal in self.deals}
            self.march(start, end)
        return super().value()

    def march(self, start, end):
        rate, drift, variance = np.divide(self.integrals(start, end), end - start)
        s, (below, above) = self.mesh[1:-1], (np.diff(self.mesh)[:-1], np.diff(self.mesh)[1:])
        growth = (drift + variance / 2) * s
        # The rates at which the chain moves down and up. Its two ends stay where they are.
        down = np.pad((variance * s * s - growth * above) / (below * (below + above)), 1)
        up = np.pad((variance * s * s + growth * below) / (above * (below + above)), 1)
        share = np.pad(below / (below + above), 1)  # of the left side in a node's cell
        rules = {deal: deal.at((start + end) / 2) for deal in self.deals if deal.dates[-1] > start}
        rules = {deal: [rule for rule in each if rule.span] for deal, each in rules.items()}
        count = int(4 + 24 * ((end - start) / self.dates[-1]) ** 0.5) * self.refinement
        # The steps start short, where the value is rough. The first has no length, and only clips.
        times = end - (end - start) * np.linspace(0, 1, count + 1) ** 2
        steps, older = np.append(0, -np.diff(times)), dict(self.values)
        for k, t in enumerate(np.clip(times, start + BESIDE, end - BESIDE)):
            ratio = steps[k] / steps[k - 1] if k > 1 else 0.0
            step, lean = steps[k] * (1 + ratio) / (1 + 2 * ratio), ratio**2 / (1 + 2 * ratio)
            for deal, spanning in rules.items():
                last = self.values[deal]
                known, leaving = last + lean * (last - older[deal]), rate
                floor, ceiling = np.full(last.shape, -np.inf), np.full(last.shape, np.inf)
                for rule in reversed(spanning):
                    into = _worth(rule.into, t, self.sides, self.values.get)
                    floor, ceiling = (_applied(rule, self.sides, into, each) for each in (floor, ceiling))
                    if rule.kind == "exit":
                        known, leaving = known + step * rule.rate * into, leaving + rule.rate
                if k:
                    known = share * known[::2] + (1 - share) * known[1::2]
                    new = _solved(step * down, step * up, 1 + step * leaving, known, floor, ceiling, last)
                else:
                    new = np.clip(last, floor, ceiling)
                older[deal], self.values[deal] = last, new


@njit(error_model="numpy")
def _solved(down, up, stay, known, floor, ceiling, guess):
    """Solve (stay + down + up)·u = known + down·u₋ + up·u₊ for u, clipped at each node, by policy iteration."""
    n = len(known)
    low, high = np.maximum(floor[::2], floor[1::2]), np.minimum(ceiling[::2], ceiling[1::2])
    for i in range(n):
        # If one side's floor is over the other's ceiling, the value jumps, and each neighbour sees its own side.
        if low[i] > high[i]:
            low[i] = high[i]
            if i > 0:
                known[i - 1] += up[i - 1] * (max(low[i], floor[2 * i]) - low[i])
            if i < n - 1:
                known[i + 1] += down[i + 1] * (max(low[i], floor[2 * i + 1]) - low[i])
    u, factor, partial = np.zeros(n + 2), np.zeros(n + 1), np.zeros(n + 1)  # node i is at i + 1
    u[1:-1] = np.minimum(np.maximum(guess[::2], low), high)
    policy = np.full(n, 2)  # −1 at the floor, 1 at the ceiling, 0 between
    for _ in range(4 * n):
        changed = False
        for i in range(n):
            diagonal = stay + down[i] + up[i]
            free = (known[i] + down[i] * u[i] + up[i] * u[i + 2]) / diagonal
            # Rounding must not change a policy, and a node leaves one bound before it goes to the other.
            slack, was = 1e-14 * (abs(free) + 1), policy[i]
            now = -1 if free < low[i] + slack * (was == -1) - slack / 2 or low[i] == high[i] else 0
            now = 1 if now == 0 and free > high[i] - slack * (was == 1) + slack / 2 else now
            policy[i] = 0 if now * was == -1 else now
            changed |= policy[i] != was
        if not changed:
            return np.minimum(np.maximum(np.repeat(u[1:-1], 2), floor), ceiling)
        for i in range(n):
            if policy[i]:
                factor[i + 1], partial[i + 1] = 0.0, low[i] if policy[i] < 0 else high[i]
            else:
                pivot = 1 / (stay + down[i] * (1 - factor[i]) + up[i])
                factor[i + 1], partial[i + 1] = up[i] * pivot, (known[i] + down[i] * partial[i]) * pivot
        for i in range(n, 0, -1):
            u[i] = partial[i] + factor[i] * u[i + 1]
    raise ArithmeticError("the policy did not settle")

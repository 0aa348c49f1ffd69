"""How well the Greeks' error bars cover their true errors, at the default `tol`, on seeded books.

An error counts only by as much as it exceeds the reference's own. Each figure is that of the worst Greek.
"""

import warnings
from functools import partial

import numpy as np

import heatbs as hb
from tests.support import averages, densities, integral, knock_in, watched
from tests.support.books import (
    mixed_book,
    one_by_one,
    random_barrier,
    standard_book,
    stress_book,
    wide_book,
    with_terms,
)
from tests.support.greeks import FIRST, NAMES, SECOND, differences, formula, piecewise_linear, sizes

from . import coverage
from .coverage import bermudans, uneven, with_cash

HEADER = ("book", "contracts", "covered, first order", "covered, second order", "median bar / largest", "reference")
CENTS = 0.01 * np.arange(1, 51)


def american(option, market):
    exact, size = integral.greeks(option, market), sizes(option, market)
    time_value = np.minimum(market.vol * option.expiry**0.5, 1)  # as a share of the scale
    return exact, {name: (1e-6 if name in FIRST else 1e-4) * time_value * size[name] for name in NAMES}


def lookback(option, market):
    """Charm is found from delta at nearby expiries, since a step in the spot could pass the extreme."""
    exact, slack = formula(option, market)

    def charm(step):
        sooner, later = (with_terms((option, market), expiry=option.expiry * (1 + i * step)) for i in (-1, 1))
        return (hb.closed_form(*sooner).delta - hb.closed_form(*later).delta) / (2 * step * option.expiry)

    fine, coarse = charm(1e-4), charm(2e-4)
    rounding = 1e-10 * sizes(option, market)["charm"]
    return exact | {"charm": fine}, slack | {"charm": abs(fine - coarse) + rounding}


def accruing(reference, values):
    """While a continuous mean accrues, the decay of delta is not the slope of theta. Later values give it."""

    def with_charm(option, market):
        exact, slack = reference(option, market)
        if option.payoff.times is not None:
            return exact, slack

        def charm(step):
            curved = callable(market.vol)  # one curve serves the batch, and so must one wait
            wait, vol = (step * np.min(option.expiry), market.vol(0)) if curved else (step * option.expiry, market.vol)
            move = step * market.spot * vol * option.expiry**0.5
            books = [(option, market), *(densities.after(n * wait, option, market) for n in (1, 2))]
            up, down = ([values(*with_terms(each, spot=market.spot + way * move)) for each in books] for way in (1, -1))
            return np.tensordot([-3, 4, -1], np.subtract(up, down), 1) / (4 * wait * move)

        fine, coarse = charm(1e-3), charm(2e-3)
        return exact | {"charm": fine}, slack | {"charm": abs(fine - coarse) + 1e-7 * sizes(option, market)["charm"]}

    return with_charm


geometric = accruing(formula, lambda *book: hb.closed_form(*book).value)
on_dates = partial(differences, values=one_by_one(watched.on_dates))
on_fixings = partial(differences, values=one_by_one(averages.on_fixings))
laplace = one_by_one(averages.continuous)
continuous = accruing(partial(differences, values=laplace), laplace)
under_curves = accruing(partial(differences, values=densities.values, accuracy=1e-12), densities.values)
# Its bias is larger than this noise, but smooth.
first_passage = partial(differences, values=one_by_one(knock_in.first_passage), accuracy=1e-11)

REFERENCES = {
    formula: "the formulas",
    piecewise_linear: "a sum of calls",
    differences: "differences of quadrature",
    american: "the integral equation",
    lookback: "the formulas",
    geometric: "the formulas",
    on_dates: "differences of quadrature",
    on_fixings: "differences of quadrature",
    continuous: "differences of the Laplace transform",
    under_curves: "differences of the recursion on densities",
    first_passage: "differences of the time of the hit",
}


def digitals(n, seed):
    return [mixed_book(n, own, payoff=payoff) for own, payoff in enumerate(("cash", "asset"), seed)]


def custom(n, seed):
    """A spread and a butterfly."""
    for own, (spots, pays) in enumerate([([100, 120], [0, 20]), ([90, 100, 110], [0, 10, 0])], seed):
        yield standard_book(n, own, payoff=hb.Payoff(partial(np.interp, xp=spots, fp=pays), spots))


def curves(n, seed):
    """Steps, and parabolas that stay within the range of their three control values."""
    uniform = np.random.default_rng(seed).uniform
    ranges = {"rate": (0, 0.08), "vol": (0.1, 0.6), "dividend_yield": (0, 0.04)}

    def steps(low, high):
        return hb.Curve(np.sort(uniform(0, 2, 5)), uniform(low, high, 5))

    def parabola(low, high):
        a, b, c = uniform(low, high, 3)
        return np.polynomial.Polynomial([a, b - a, (a - 2 * b + c) / 4])

    for own, curve in enumerate(2 * [steps, parabola], seed + 1):
        yield with_terms(mixed_book(n, own), **{name: curve(*ends) for name, ends in ranges.items()})


def barriers(n, seed):
    terms = [(sides, knock) for sides in (["upper"], ["lower"], ["lower", "upper"]) for knock in ("out", "in")]
    for own, (sides, knock) in enumerate(terms, seed):
        book = mixed_book(n, own)
        yield with_terms(book, barrier=random_barrier(book, sides, knock, own + 50))


def barrier_ladders(n, seed):
    # Its theta at 400.01 is −0.002388, a small difference of large terms.
    yield hb.Option("call", 770, 177 / 365, barrier=hb.Barrier(400)), hb.Market(400 + CENTS, 0.00175, 0.4356)
    for option, market in barriers(n, seed):
        lower, upper, knock, rebate = list(vars(option.barrier).values())[:4]
        # Each corridor is widened to hold its ladders.
        barrier = hb.Barrier(None if lower is None else lower - 1, None if upper is None else upper + 1, knock, rebate)
        for level, way in ((barrier.lower, 1), (barrier.upper, -1)):
            if level is not None:
                yield with_terms((option, market), barrier=barrier, spot=level + way * CENTS[:, None])


def boundary_ladders(n, seed):
    """A row for each contract, so that the reference solves its boundary once."""
    option, market = mixed_book(n, seed)
    # The calls swap rate and yield, which brings their boundaries as near to the strike as the puts' are.
    terms = market.rate, market.dividend_yield
    rate, dividend_yield = np.where(option.kind == "call", terms[::-1], terms)[..., None]
    option = hb.Option(option.kind[:, None], option.strike, option.expiry[:, None], "american")
    book = option, hb.Market(option.strike, rate, market.vol[:, None], dividend_yield)
    return with_terms(book, spot=integral.boundary(*book).round(2) + np.r_[-CENTS[::-1], 0, CENTS])


def books(seed=3000, dated=32):
    """A name, its batches, and its reference. `dated` sizes the books whose reference takes a second a contract."""
    yield "standard Europeans", [mixed_book(2048, seed)], formula
    yield "the stress domain", [stress_book(2048, seed + 1)], formula
    yield "cash and asset digitals", digitals(512, seed + 2), formula
    yield "custom payoffs", list(custom(128, seed + 4)), piecewise_linear
    yield "Europeans under curves", list(curves(128, seed + 10)), formula
    yield "barriers: up, down and double", list(barriers(128, seed + 20)), formula
    yield "ladders up to a barrier", list(barrier_ladders(4, seed + 30)), formula
    yield "Bermudans", [bermudans(dated, seed + 40, 3), bermudans(dated // 4, seed + 41, 12, longest=1.0)], differences
    yield "Europeans with cash dividends", [with_cash(mixed_book(dated, seed + 42), seed + 43)], differences
    calls = standard_book(dated, seed + 44, "call", exercise="american")
    yield "American calls with cash dividends", [with_cash(calls, seed + 45)], differences
    yield "standard Americans", [mixed_book(256, seed + 46, exercise="american")], american
    yield "the wide book", [wide_book(128, seed + 47)], american
    yield "ladders across the exercise boundary", [boundary_ladders(24, seed + 48)], american
    yield from paths(seed + 100)


def knock_ins(n, seed):
    """The level is 0.1 to 1.5 deviations from the spot, so that the reference's steps do not cross it."""
    for own, (side, way) in enumerate((("lower", -1), ("upper", 1)), seed):
        option, market = book = mixed_book(n, own, exercise="american")
        rng = np.random.default_rng(own + 1000)
        level = market.spot * np.exp(way * rng.uniform(0.1, 1.5, n) * market.vol * option.expiry**0.5)
        yield with_terms(book, barrier=hb.Barrier(**{side: level}, knock="in", rebate=rng.choice([0, 3], n)))


def paths(seed=3100):
    yield "lookbacks", coverage.lookbacks(512, seed), lookback
    yield "geometric Asians", coverage.geometric_asians(64, seed + 10), geometric
    yield "Asians on uneven fixings", coverage.asians(24, seed + 30, uneven), on_fixings
    large = coverage.split_by_deviation(coverage.asians(3, seed + 40), True)
    yield f"continuous Asians, σ√T from {coverage.LAPLACE_FROM}", large, continuous
    yield "barriers on uneven dates", coverage.dated_barriers(6, seed + 50), on_dates
    yield "American knock-ins", knock_ins(6, seed + 60), first_passage
    yield from asian_curves(seed + 100)


def asian_curves(seed=3200):
    asians = partial(coverage.curved_asians, low=0.03)  # which leaves the differences room to lower the vol
    yield "continuous Asians under curves", asians(1, seed), under_curves
    yield "Asians on fixings under curves", asians(8, seed + 20, uneven), under_curves
    both = [*asians(8, seed + 40, None, "geometric"), *asians(8, seed + 60, uneven, "geometric")]
    yield "geometric Asians under curves", both, geometric


def judge(option, market, exact, slack):
    """For each Greek and contract: whether it is covered, its error bar and its size."""
    with warnings.catch_warnings(action="ignore", category=hb.AccuracyWarning):  # the bars must hold all the same
        result = hb.greeks(option, market, second_order=True, workers=1)
    found, bar = (np.array([np.ravel(getattr(each, name)) for name in NAMES]) for each in (result, result.errors))
    exact, slack = (np.array([np.ravel(each[name]) for name in NAMES]) for each in (exact, slack))
    return np.array([abs(found - exact) - slack <= bar, bar, abs(exact)])


def rows(chosen=books):
    for name, batches, reference in chosen():
        covered, bar, size = np.concatenate([judge(*batch, *reference(*batch)) for batch in batches], axis=-1)
        share = dict(zip(NAMES, covered.mean(axis=1), strict=True))
        least = (f"{min(share[each] for each in order):.1%}" for order in (FIRST, SECOND))
        widest = np.max(np.median(bar, axis=1) / size.max(axis=1))
        yield name, size.shape[1], *least, f"{widest:.1e}", REFERENCES[reference]

"""How well the error estimate, with its fitted constants, covers the true error on seeded books.

An error counts only by as much as it exceeds the reference's own. The last figure, the median of the error over the
error that `tol` allows, is without that allowance: far below 1, it shows work that was not asked for.
"""

import warnings
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

import heatbs as hb
from heatbs.studies.verification.smiles import ssvi
from tests.support import averages, densities, integral, knock_in, quadrature, quantlib, shapes, watched
from tests.support.books import (
    bachelier_book,
    cev_book,
    dividend_book,
    mixed_book,
    one_by_one,
    part,
    random_barrier,
    random_dividends,
    scale,
    skew_book,
    standard_book,
    stress_book,
    wide_book,
    with_terms,
)
from tests.support.tables import SHAPES, table_book

HEADER = ("book", "tol", "contracts", "within `.error`", "silent misses", "warn", "median error / allowed", "reference")
TOLS = (1e-4, 1e-5, 1e-6)
FINER = 3e-8
SIDES = (["upper"], ["lower"], ["lower", "upper"])
TABLE_TERMS = {
    "Europeans": {},
    "Americans": {"exercise": "american"},
    "digitals": {"payoff": "cash"},
    "knock-outs": {"barrier": hb.Barrier(lower=85)},
    "weekly knock-outs": {"barrier": hb.Barrier(upper=115, times=np.arange(1, 130) / 52)},
}
LAPLACE_FROM = 0.1  # σ√T. Measured: below it, inverting Geman and Yor's transform takes seconds a contract.


def oracle(values, accuracy):
    """A reference: from a book to (option, market, values, their errors). `accuracy` is relative, as `tol` is."""
    return lambda book: (*book, values(*book), accuracy * scale(*book))


def finer(book):
    with warnings.catch_warnings(action="ignore", category=hb.AccuracyWarning):  # its error is allowed for
        result = hb.price(*book, tol=FINER, workers=1)
    return *book, result.value, result.error


def at_the_implied_vol(option, market):
    return hb.closed_form(option, replace(market, vol=market.vol.function(option.strike, option.expiry))).value


REFERENCES = {
    "the formula": oracle(lambda *book: hb.closed_form(*book).value, 1e-14),
    "the formula, at the implied vol": oracle(at_the_implied_vol, 1e-14),
    "QuantLib's formulas": oracle(quantlib.barrier_values, 1e-11),
    "the integral equation": oracle(integral.values, 1e-11),
    "quadrature": oracle(quadrature.values, 1e-11),
    "quadrature between dates": oracle(one_by_one(watched.on_dates), 1e-13),
    "the method of images": oracle(one_by_one(watched.in_window), 1e-13),
    "the time of the hit": oracle(one_by_one(knock_in.first_passage), 1e-9),
    "quadrature between fixings": oracle(one_by_one(averages.on_fixings), 1e-13),
    "the Laplace transform": oracle(one_by_one(averages.continuous), 1e-12),
    "the recursion on densities": oracle(densities.values, 1e-11),
    f"heatbs at tol {FINER:.0e}": finer,
    "the direct solver, stored": lambda case: case,
}


def barriers(n, seed):
    for own, sides in enumerate(SIDES, seed):
        book = mixed_book(n, own)
        yield with_terms(book, barrier=random_barrier(book, sides, seed=own + 100))


def bermudans(n, seed, dates_a_year, longest=2.0):
    option, market = mixed_book(n, seed)
    expiry = option.expiry * longest / 2
    dates = np.arange(1, dates_a_year * expiry.max()) / dates_a_year
    return with_terms((option, market), expiry=expiry, exercise=dates)


def with_cash(book, seed):
    return with_terms(book, dividend_yield=0.0, dividends=random_dividends(book, seed=seed))


def two_boundaries(n, seed):
    """Puts whose yield is below a negative rate."""
    book = standard_book(n, seed, exercise="american")
    rate = -book[1].rate / 4
    return with_terms(book, rate=rate, dividend_yield=rate - book[1].dividend_yield)


def knock_outs(n, seed):
    book = mixed_book(n, seed, exercise="american")
    return with_terms(book, barrier=random_barrier(book, ["lower"], seed=seed + 100))


def books():
    """A name, its batches, and its reference. The seeds are not those of the tests."""
    yield "standard Europeans", [mixed_book(4096, 1001)], "the formula"
    yield "standard Americans", [standard_book(2048, 1002, exercise="american")], "the integral equation"
    yield "the wide book", [wide_book(1024, 1003)], "the integral equation"
    yield "barriers: up, down and double", barriers(256, 1004), "QuantLib's formulas"
    yield "Bermudans, 3 dates a year", [bermudans(128, 1007, 3)], "quadrature"
    yield "Bermudans, monthly", [bermudans(48, 1008, 12)], "quadrature"
    yield "Bermudans, daily for up to 6 months", [bermudans(12, 1009, 252, longest=0.5)], "quadrature"
    yield "Europeans with cash dividends", [with_cash(mixed_book(256, 1010), 2010)], "quadrature"
    yield "the dividend book", [dividend_book(128, 1011)], f"heatbs at tol {FINER:.0e}"
    calls = standard_book(256, 1012, "call", exercise="american")
    yield "American calls with cash dividends", [with_cash(calls, 2012)], "quadrature"
    yield "Americans with two boundaries", [two_boundaries(128, 1013)], f"heatbs at tol {FINER:.0e}"
    yield "American knock-outs", [knock_outs(128, 1014)], f"heatbs at tol {FINER:.0e}"
    yield "shaped curves", shapes.stored(), "the direct solver, stored"
    yield from models()
    yield from paths()


def models():
    yield "CEV", [cev_book(1000, 1015)], "the formula"
    yield "Bachelier", [bachelier_book(1000, 1016)], "the formula"
    yield "the skew book's Americans", [skew_book(256, 1017, exercise="american")], f"heatbs at tol {FINER:.0e}"
    book = skew_book(512, 1018, kind="call")
    barrier = random_barrier(with_terms(book, vol=0.25), ["lower"], seed=1118)
    yield "the skew book's calls, down-and-out", [with_terms(book, barrier=barrier)], f"heatbs at tol {FINER:.0e}"
    for name, terms in TABLE_TERMS.items():
        batches = (table_book(shape, 16, seed, **terms) for shape in SHAPES for seed in range(1080, 1096, 2))
        yield f"tables of local vols, {name}", batches, f"heatbs at tol {FINER:.0e}"
    yield "a steep SSVI smile", [steep_smile(500, 1019)], "the formula, at the implied vol"


def steep_smile(n, seed):
    """Calls and puts of up to six months, under a smile that steepens without limit towards today."""
    rng = np.random.default_rng(seed)
    expiry, smile = 10 ** rng.uniform(-2, -0.3, n), hb.LocalVol.from_implied(ssvi(100, 0.02, 0.3, -0.8, 1.1, 0.4))
    strike = 100 * np.exp(0.3 * expiry**0.5 * rng.uniform(-2, 1.5, n))
    return hb.Option(rng.choice(["call", "put"], n), strike, expiry), hb.Market(100, 0.03, smile, 0.01)


def uneven(option, seed, count=8):
    """Dates over the longest life. The first is within the shortest, so that every contract has one."""
    shares = np.random.default_rng(seed).random(count)
    return np.r_[shares[0] * np.min(option.expiry), shares[1:] * np.max(option.expiry)]


def daily(option, seed=None):
    return np.arange(1, 252 * np.max(option.expiry)) / 252


def every_barrier(n, seed, book_of=mixed_book, knocks=("out", "in"), sides=SIDES):
    for own, (its_sides, knock) in enumerate(product(sides, knocks), seed):
        book = book_of(n, own)
        yield own, with_terms(book, barrier=random_barrier(book, its_sides, knock, own + 1000))


def with_barrier_terms(book, **terms):
    return with_terms(book, barrier=replace(book[0].barrier, **terms))


def short_book(n, seed):
    """The standard book's calls and puts, with a quarter of the life."""
    book = mixed_book(n, seed)
    return with_terms(book, expiry=book[0].expiry / 4)


def dated_barriers(n, seed, dates=uneven, book_of=mixed_book):
    for own, book in every_barrier(n, seed, book_of):
        yield with_barrier_terms(book, times=dates(book[0], own + 2000))


def windows(n, seed):
    """A third open today, a third close at expiry, and a third do neither."""
    for own, book in every_barrier(n, seed):
        rng = np.random.default_rng(own + 2000)
        start, end = np.sort(rng.random((2, n)), axis=0) * book[0].expiry
        which = rng.integers(3, size=n)
        yield with_barrier_terms(book, start=start * (which != 0), end=np.where(which == 1, book[0].expiry, end))


def one_touches(n, seed):
    """Calls below the strike and puts above it, so that none has been touched."""
    for own, payoff in enumerate(("cash", "asset"), seed):
        book = standard_book(n, own, payoff=payoff, exercise="american")
        yield with_terms(book, kind=np.where(book[1].spot < book[0].strike, "call", "put"))


def american_knock_ins(n, seed):
    for _, book in every_barrier(n, seed, knocks=["in"], sides=SIDES[:2]):
        yield with_terms(book, exercise="american")


def bermudan_knock_ins(n, seed):
    """Exercise is quarterly. The barrier is watched on every other one of those dates, and on uneven ones."""
    for own, book in every_barrier(n, seed, knocks=["in"]):
        quarters = np.arange(1, 4 * book[0].expiry.max()) / 4
        times = np.r_[quarters[::2], uneven(book[0], own + 2000, 4)]
        yield with_terms(with_barrier_terms(book, times=times), exercise=quarters)


def asians(n, seed, dates=None, mean="arithmetic", book_of=mixed_book):
    """Fixed and floating, fresh and seasoned. The mean is continuous if there are no `dates`."""
    for own, (floating, seasoned) in enumerate(product((False, True), repeat=2), seed):
        option, market = book = book_of(n, own)
        rng, terms = np.random.default_rng(own + 1000), {"times": dates(option, own + 2000)} if dates else {}
        if seasoned and dates:
            terms["past"] = np.median(market.spot) * rng.uniform(0.8, 1.2, 3)
        elif seasoned:
            terms = {"elapsed": option.expiry * rng.uniform(0, 2, n), "so_far": market.spot * rng.uniform(0.8, 1.2, n)}
        yield with_terms(book, payoff=hb.Asian(**terms, mean=mean, floating=floating))


def geometric_asians(n, seed, book_of=mixed_book):
    """Continuous, on uneven fixings, and monthly from today's spot on."""
    for i, dates in enumerate((None, uneven, lambda option, _: np.arange(12 * option.expiry.max()) / 12)):
        yield from asians(n, seed + 4 * i, dates, "geometric", book_of)


def curved_book(n, seed, low):
    """A stepped rate and a seasonal yield. The vol is in steps, some of them `low`; or has a spike; or is steep."""
    rng = np.random.default_rng(seed + 3000)
    (base, peak), (date, phase, pace) = rng.uniform([0.1, 0.3], [0.4, 1]), rng.uniform([0, 0, 1], [1, 6, 5])
    vols = (
        hb.Curve(np.sort(rng.uniform(0, 2, 6)), np.r_[base, np.maximum(rng.uniform(-0.3, 0.8, 5), low)]),
        hb.Curve([date, date + 0.01, 2], [base, 3 * peak, base]),
        lambda t: base + peak * np.exp(-pace * t),
    )
    rate = hb.Curve(np.sort(rng.uniform(0, 2, 3)), rng.uniform(-0.01, 0.1, 3))
    book = with_terms(mixed_book(n, seed), rate=rate, vol=vols[seed % len(vols)])
    return with_terms(book, dividend_yield=lambda t: 0.03 + 0.1 * np.sin(2 * np.pi * t + phase))


def curved_asians(n, seed, dates=None, mean="arithmetic", low=0.0):
    """Each kind of Asian under each kind of vol."""
    for own in range(seed, seed + 12, 4):
        yield from asians(n, own, dates, mean, partial(curved_book, low=low))


def split_by_deviation(batches, large):
    """The contracts that are within the Laplace transform's reach, or the others."""
    for option, market in batches:
        chosen = (market.vol * option.expiry**0.5 >= LAPLACE_FROM) == large
        yield part((option, market), chosen)


def lookbacks(n, seed, book_of=mixed_book):
    """Fixed and floating. A third are fresh, and the others' extremes are up to two deviations from the spot."""
    for own, floating in enumerate((False, True), seed):
        option, market = book = book_of(n, own)
        deviations = np.random.default_rng(own + 1000).uniform(-1, 2, n).clip(min=0)
        way = np.where((option.kind == "call") != floating, 1, -1)
        extreme = market.spot * np.exp(way * deviations * np.minimum(market.vol * option.expiry**0.5, 2))
        yield with_terms(book, payoff=hb.Lookback(extreme, floating))


def each_with_own_dates(batches_of, rounds, seed):
    """On the stress domain, whose lives differ too much to share a list of dates."""
    for own in range(seed, seed + 10 * rounds, 10):
        yield from batches_of(1, own, uneven, book_of=stress_book)


def paths():
    yield "barriers on uneven dates", dated_barriers(32, 1100), "quadrature between dates"
    yield "barriers, daily for up to 6 months", dated_barriers(4, 1110, daily, short_book), "quadrature between dates"
    yield "barriers in a window", windows(32, 1120), "the method of images"
    yield "one-touches", one_touches(512, 1130), "the formula"
    yield "American knock-ins", american_knock_ins(16, 1140), "the time of the hit"
    yield "Bermudan knock-ins", bermudan_knock_ins(24, 1150), "quadrature between dates"
    large, small = split_by_deviation(asians(12, 1160), True), split_by_deviation(asians(512, 1160), False)
    yield f"continuous Asians, σ√T from {LAPLACE_FROM}", large, "the Laplace transform"
    yield f"continuous Asians, σ√T below {LAPLACE_FROM}", small, f"heatbs at tol {FINER:.0e}"
    yield "Asians on uneven fixings", asians(64, 1170, uneven), "quadrature between fixings"
    yield "geometric Asians", geometric_asians(128, 1180), "the formula"
    yield "lookbacks", lookbacks(1024, 1200), "the formula"
    yield "lookbacks, stress domain", lookbacks(512, 1210, stress_book), "the formula"
    stressed = each_with_own_dates(dated_barriers, 20, 1300)
    yield "barriers on dates, stress domain", stressed, "quadrature between dates"
    yield "Asians on fixings, stress domain", each_with_own_dates(asians, 16, 1600), "quadrature between fixings"
    yield from asian_curves()


def asian_curves():
    yield "continuous Asians under curves", curved_asians(16, 1800), "the recursion on densities"
    yield "Asians on fixings under curves", curved_asians(32, 1820, uneven), "the recursion on densities"
    geometric = [*curved_asians(32, 1840, None, "geometric"), *curved_asians(32, 1860, uneven, "geometric")]
    yield "geometric Asians under curves", geometric, "the formula"


def judge(option, market, exact, slack, tol):
    """For each contract: whether it is covered, a silent miss or warned of, and its error over the allowed one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = hb.price(option, market, tol=tol, workers=1)
    error, allowed = np.abs(result.value - exact), tol * scale(option, market)
    # A batch warns once, for the contracts whose estimate is too large.
    warned = any(issubclass(each.category, hb.AccuracyWarning) for each in caught) & np.greater(result.error, allowed)
    met = error - slack <= allowed
    return np.column_stack([error - slack <= result.error, ~(met | warned), warned, error / allowed])


def rows(chosen=books, tols=TOLS):
    for name, batches, reference in chosen():
        solved = [REFERENCES[reference](batch) for batch in batches]
        for tol in tols:
            covered, missed, warned, share = np.vstack([judge(*batch, tol) for batch in solved]).T
            counts = len(share), f"{covered.mean():.2%}", int(missed.sum()), int(warned.sum())
            yield name, f"{tol:.0e}", *counts, f"{np.median(share):.2g}", reference

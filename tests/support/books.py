"""Random books of contracts, for the tests and the benchmarks."""

from copy import copy
from dataclasses import is_dataclass, replace
from functools import partial

import numpy as np

import heatbs as hb


def standard_book(n, seed=0, kind="put", **terms):
    """Strike 100; spot 70 to 130, 7 to 730 days, rate 0 to 8%, yield 0 to 4%, vol 10 to 60%."""
    uniform = np.random.default_rng(seed).uniform
    expiry = uniform(7, 730, n).round() / 365
    market = hb.Market(uniform(70, 130, n), uniform(0, 0.08, n), uniform(0.1, 0.6, n), uniform(0, 0.04, n))
    return hb.Option(kind, 100.0, expiry, **terms), market


def quarterly_dividends(expiry):
    """Cash of 0.8 on day 36, and every 91 days after."""
    return [hb.Dividend(day / 365, 0.8) for day in range(36, round(365 * expiry) + 1, 91)]


def dividend_book(n, seed=0):
    """The standard book's American puts, with quarterly cash dividends in place of the yield."""
    book = standard_book(n, seed, exercise="american")
    return with_terms(book, dividend_yield=0.0, dividends=quarterly_dividends(book[0].expiry.max()))


def wide_book(n, seed=0):
    """American calls and puts. Strike 100; spot 50 to 200, a day to 30 years, rate and yield 0 to 10%, vol 5 to 80%.

    Expiries are even in their logarithm, so that days are as common as decades.
    """
    rng = np.random.default_rng(seed)
    option = hb.Option(rng.choice(["call", "put"], n), 100.0, (30 * 365) ** rng.random(n) / 365, "american")
    uniform = partial(rng.uniform, size=n)
    return option, hb.Market(uniform(50, 200), uniform(0, 0.1), uniform(0.05, 0.8), uniform(0, 0.1))


def stress_book(n, seed=0):
    """The whole stress domain. Most spots are drawn near the strike or its forward, where grids work hardest."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return np.where(rng.random(n) < 0.5, low * (high / low) ** rng.random(n), rng.uniform(low, high, n))

    vol, expiry, strike = spread(0.001, 3), spread(1e-4, 30), spread(1e-3, 1e6)
    rate, dividend_yield = rng.uniform(-0.05, 0.3, n), rng.uniform(0, 0.1, n)
    near = 1.5 * rng.normal(size=n) * vol * expiry**0.5 - (rate - dividend_yield) * expiry * (rng.random(n) < 0.6)
    moneyness = np.where(rng.random(n) < 0.3, rng.uniform(-5, 5, n), near.clip(-5, 5))
    option = hb.Option(rng.choice(["call", "put"], n), strike, expiry)
    return option, hb.Market(strike * np.exp(moneyness), rate, vol, dividend_yield)


def scale(option, market):
    spread = market.vol.vol * np.sqrt(option.expiry) if isinstance(market.vol, hb.Bachelier) else 0
    return 1.0 if option.payoff == "cash" else np.maximum(np.maximum(abs(market.spot), abs(option.strike)), spread)


def with_terms(book, **terms):
    """The same book with some fields of its option or its market replaced."""
    return tuple(replace(part, **{name: terms[name] for name in terms if name in vars(part)}) for part in book)


def random_barrier(book, sides, knock="out", seed=0):
    """Levels from very near the spot to three deviations away, or on the forward's way; half have a rebate."""
    option, market = book
    rng, n = np.random.default_rng(seed), len(market.spot)
    drift = (market.rate - market.dividend_yield) * option.expiry
    levels = {}
    for side in sides:
        way = 1 if side == "upper" else -1
        distance = market.vol * option.expiry**0.5 * np.where(rng.random(n) < 0.2, 1e-3, 3) * rng.uniform(0.01, 1, n)
        distance += np.maximum(way * drift, 0) * rng.choice([0, 0, 0.5, 1], n)
        levels[side] = market.spot * np.exp(way * np.clip(distance, 1e-9, 20))
    return hb.Barrier(**levels, knock=knock, rebate=rng.choice([0, 0.03], n) * option.strike)


def random_dividends(book, count=2, seed=0, cash=0.05, fraction=0.0):
    option, market = book
    draw = partial(np.random.default_rng(seed).uniform, size=len(market.spot))
    return [
        hb.Dividend(draw(0, 1.1) * option.expiry, draw(0, cash) * market.spot, draw(0, fraction)) for _ in range(count)
    ]


def mixed_book(n, seed=0, **terms):
    """The standard book, half of it calls."""
    return standard_book(n, seed, np.where(np.arange(n) % 2, "call", "put"), **terms)


def later(option, spot, by):
    """The same contract when today is later `by` so much, and the spot has not moved."""
    option, barrier, payoff = copy(option), copy(option.barrier), copy(option.payoff)
    for record in (barrier, payoff):
        for name in ("times", "start", "end"):
            if (when := getattr(record, name, None)) is not None:
                vars(record)[name] = tuple(t - by for t in when) if name == "times" else when - by
    if isinstance(payoff, hb.Asian) and payoff.times is None:
        elapsed, so_far = payoff._fields().values()
        weight = by / (elapsed + by)
        means = {
            "arithmetic": (1 - weight) * so_far + weight * spot,
            "geometric": so_far ** (1 - weight) * spot**weight,
        }
        payoff = replace(payoff, elapsed=elapsed + by, so_far=means[payoff.mean])
    vars(option).update(expiry=option.expiry - by, barrier=barrier, payoff=payoff)
    return option


def part(book, index):
    """Some contracts of a batch whose arrays have one axis, without the dates that are past all their expiries."""
    expiry = book[0].expiry
    last = np.max(expiry[index], initial=0) if np.ndim(expiry) else expiry

    def cut(name, field):
        if is_dataclass(field) and not callable(field):
            return replace(field, **{name: cut(name, inner) for name, inner in vars(field).items()})
        if name in ("times", "exercise") and isinstance(field, tuple):
            return [t for t in field if t <= last * (1 + 1e-12)]
        return field[index] if isinstance(field, np.ndarray) and field.ndim else field

    return cut("option", book[0]), cut("market", book[1])


def singles(book):
    (size,) = np.broadcast_shapes(book[0].shape, book[1].shape, 1)
    return (part(book, i) for i in range(size))


def one_by_one(value):
    """From a function of one contract to one of a batch."""
    return lambda *book: np.array([value(*single) for single in singles(book)])


def assert_honest(book, exact, tol=1e-6, slack=0.0):
    """Every price is within `tol`, none warns, and `.error` covers 99% of the true errors."""
    result = hb.price(*book, tol=tol)
    true_error = np.abs(result.value - exact) - slack * scale(*book)
    assert np.max(true_error / scale(*book)) <= tol
    assert np.mean(true_error <= result.error) >= 0.99


def skew(spot, t):
    return 0.25 * (spot / 100) ** -0.25


def skew_book(n, seed=0, **terms):
    """The standard book under `skew`, given as a function. `CEV(0.25, 0.75, 100)` is the same market."""
    return with_terms(standard_book(n, seed, **terms), vol=hb.LocalVol(skew))


def cev_book(n, seed=0, **terms):
    """Calls and puts; β −1 to 1.5, vol 5 to 80%, a day to 10 years, and strikes within a few deviations."""
    rng = np.random.default_rng(seed)
    uniform = partial(rng.uniform, size=n)
    spot, vol, expiry = 10 ** uniform(-1, 3), uniform(0.05, 0.8), 3650 ** uniform(0, 1) ** 0.5 / 365
    strike = spot * np.exp((vol * expiry**0.5).clip(max=0.7) * uniform(-3, 3))
    model = hb.CEV(vol, uniform(-1, 1.5), spot * uniform(0.8, 1.25))
    option = hb.Option(rng.choice(["call", "put"], n), strike, expiry, **terms)
    return option, hb.Market(spot, uniform(-0.02, 0.1), model, uniform(0, 0.06))


def steep_book(n, seed=0):
    """Americans under CEV, of which four in five are puts. Strike 100; β −2 to 1, vol 15 to 60%, and up to 3 years."""
    rng = np.random.default_rng(seed)
    uniform = partial(rng.uniform, size=n)
    option = hb.Option(np.where(uniform() < 0.8, "put", "call"), 100.0, uniform(0.05, 3), "american")
    model = hb.CEV(uniform(0.15, 0.6), uniform(-2, 1), 100)
    return option, hb.Market(uniform(70, 130), uniform(0.002, 0.08), model, uniform(-0.03, 0.05).clip(min=0))


def bachelier_book(n, seed=0, **terms):
    """Calls and puts; spots of either sign, vol 0.1 to 100, a day to 10 years, and strikes within four deviations."""
    rng = np.random.default_rng(seed)
    uniform = partial(rng.uniform, size=n)
    spot, vol, expiry = uniform(-100, 100) * 10 ** uniform(-3, 0), 10 ** uniform(-1, 2), 3650 ** uniform(0, 1) / 365
    option = hb.Option(rng.choice(["call", "put"], n), spot + vol * expiry**0.5 * uniform(-4, 4), expiry, **terms)
    return option, hb.Market(spot, uniform(-0.02, 0.1), hb.Bachelier(vol), uniform(0, 0.06))

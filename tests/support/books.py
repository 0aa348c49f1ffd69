"""Random books of contracts, for the tests and the benchmarks."""

import numpy as np

import heatbs as hb


def standard_book(n, seed=0, kind="put", **terms):
    """Strike 100; spot 70 to 130, 7 to 730 days, rate 0 to 8%, yield 0 to 4%, vol 10 to 60%."""
    uniform = np.random.default_rng(seed).uniform
    expiry = uniform(7, 730, n).round() / 365
    market = hb.Market(uniform(70, 130, n), uniform(0, 0.08, n), uniform(0.1, 0.6, n), uniform(0, 0.04, n))
    return hb.Option(kind, 100.0, expiry, **terms), market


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
    return np.maximum(market.spot, option.strike)

"""Random tables of local vols, from gentle to harsh, and books to price under them."""

import numpy as np

import heatbs as hb

SHAPES = ("smooth", "few knots", "noisy", "ramp", "market")


def table(shape, seed):
    """(spots, times, vols), for a spot of 100."""
    rng = np.random.default_rng(seed)
    level, times = rng.uniform(0.1, 0.5), np.sort(10 ** rng.uniform(-2, 0.4, rng.choice([1, 3, 12])))
    if shape == "few knots":
        spots = np.sort(rng.uniform(60, 140, 4))
        return spots, times, level * rng.uniform(0.5, 2, (len(times), 4))
    if shape == "ramp":
        start = rng.uniform(85, 115)
        spots = [start, start + 10 ** rng.uniform(-2, 0.5)]
        return spots, times, level * rng.uniform(0.6, 1.7, (len(times), 2))
    if shape == "market":  # wings that steepen towards today, each row on knots of its own
        y = np.linspace(-4, 2.4, 22)
        logs = np.sqrt((y - 1) ** 2 + 0.3) * 0.45 - 0.1 * y - 0.5 + 0.05 * rng.normal(size=(len(times), 22))
        spots = 100 * np.exp(np.clip(level * np.sqrt(times[:, None]), 0, 0.3) * np.sinh(y))
        return spots, times, level * np.exp(logs)
    spots = np.geomspace(20, 300, 41)
    noise = 0.15 * (shape == "noisy") * rng.normal(size=(len(times), len(spots)))
    return spots, times, level * (spots / 100) ** rng.uniform(-1, 0.2, (len(times), 1)) * np.exp(noise)


def table_book(shape, n, seed, **terms):
    rng = np.random.default_rng(seed + 1)
    vol, expiry = hb.LocalVol.from_table(*table(shape, seed)), np.append(2.5, 10 ** rng.uniform(-1.5, 0.4, n - 1))
    strike = 100 * np.exp(vol.function(100, 1.0) * np.sqrt(expiry) * rng.uniform(-2, 1.5, n))
    market = hb.Market(100, rng.uniform(0, 0.08, n), vol, rng.uniform(0, 0.04, n))
    return hb.Option(rng.choice(["call", "put"], n), strike, expiry, **terms), market

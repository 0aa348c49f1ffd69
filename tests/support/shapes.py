"""Random barriers and Americans under curves with narrow features, and their values from the direct solver.

`python -m tests.support.shapes` solves them again and rewrites shapes.csv.
"""

import csv
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import heatbs as hb

from . import direct

PATH = Path(__file__).with_suffix(".csv")
COUNT, STRIKE = 600, 100.0
DAY = 1 / 365
HOUR = DAY / 24

# Each is a function of (t − date)/width that goes from 0 to 1, with its knots.
PROFILES = {
    "ramp": (lambda z: np.maximum(1 - abs(z), 0), [-1, 0, 1]),
    "bump": (lambda z: np.exp(-((2 * z) ** 2)), [-3, -1.5, -0.7, 0, 0.7, 1.5, 3]),
    "step": (lambda z: (1 + np.tanh(2 * z)) / 2, [-7, -3, -1, 0, 1, 3, 7]),
}


class Case(NamedTuple):
    option: hb.Option
    market: hb.Market
    knots: list
    description: str


def case(seed):
    """Even seeds are knock-outs, a tenth of them American. Odd seeds are plain Americans."""
    rng = np.random.default_rng(seed)
    expiry = _log_uniform(rng, 7 * DAY, 3) if rng.random() < 0.5 else rng.uniform(7 * DAY, 3)
    kind = "call" if rng.random() < (0.4 if seed % 2 else 0.5) else "put"
    terms = {"vol": rng.uniform(0.1, 0.45), "rate": rng.uniform(0.005, 0.08), "dividend_yield": rng.uniform(0, 0.05)}
    if kind == "put" and rng.random() < 0.5:  # not a call, which would never be exercised early
        terms["dividend_yield"] = 0.0
    deviation = terms["vol"] * expiry**0.5

    knots, notes = [], []
    for name in rng.choice(list(terms), rng.choice([1, 2, 3], p=[0.6, 0.25, 0.15]), False, [0.55, 0.15, 0.3]).tolist():
        terms[name], its_knots, note = _curve(rng, name, terms[name], expiry)
        knots += its_knots
        notes.append(f"{name}: {note}")

    spot = STRIKE * np.exp(rng.uniform(-1, 1) * min(deviation + 0.03, 0.3))
    barrier = None if seed % 2 else _barrier(rng, spot, deviation)
    if barrier and not (barrier.lower or 0) < STRIKE < (barrier.upper or np.inf):
        kind = "call" if spot > STRIKE else "put"  # the other kind could never pay
    exercise = "american" if seed % 2 or rng.random() < 0.1 else "european"
    with warnings.catch_warnings(action="ignore", category=hb.UnitsWarning):
        option, market = hb.Option(kind, STRIKE, expiry, exercise, barrier=barrier), hb.Market(spot, **terms)
    return Case(option, market, sorted(knots), "; ".join(notes))


def stored():
    """(option, market, value, error) for each stored case, in the order of the seeds, which count from 0."""
    with PATH.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        option, market, *_ = case(int(row["seed"]))
        yield option, market, float(row["value"]), float(row["error"])


def _log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


def _barrier(rng, spot, deviation):
    sides = [{"upper": 1}, {"lower": -1}, {"lower": -1, "upper": 1}][rng.integers(3)]
    least = 0.1 if len(sides) == 1 else 0.7  # a narrow corridor is worth nothing
    levels = {side: spot * np.exp(way * rng.uniform(least, 2.2) * (deviation + 0.02)) for side, way in sides.items()}
    return hb.Barrier(**levels, rebate=rng.uniform(0.5, 5) if rng.random() < 0.3 else 0.0)


def _curve(rng, name, base, expiry):
    """A function of t, its knots, and what it is in words."""
    shape = rng.choice(["ramp", "bump", "step", "lines"], p=[0.5, 0.2, 0.15, 0.15])
    low, high = {"vol": (0.08, 0.7), "rate": (0, 0.12), "dividend_yield": (0, 0.1)}[name]
    if shape == "lines":
        times = np.sort(rng.uniform(0, 1.1 * expiry, rng.integers(2, 9)))
        values = rng.uniform(low, high, len(times))
        return lambda t: np.interp(t, times, values), times.tolist(), f"lines through {len(times)} points"

    width = min(_log_uniform(rng, HOUR, 30 * DAY), expiry / 3)
    if shape == "step":
        peak = rng.uniform(low, high)
    elif name == "vol":
        peak = base * rng.uniform(0.15, 0.6) if rng.random() < 0.2 else rng.uniform(0.6, 2.5)
    elif name == "rate":
        peak = base + min(rng.uniform(0.001, 0.015) / width, 2)
    else:  # a dividend, smeared over a day to a week
        width = _log_uniform(rng, DAY / 2, 3.5 * DAY)
        peak = base + min(rng.uniform(0.004, 0.04) / width, 9)

    dates = _dates(rng, width, expiry, may_repeat=shape != "step")
    profile, knots = PROFILES[shape]

    def curve(t):
        return base + (peak - base) * sum(profile((t - date) / width) for date in dates)

    note = f"{len(dates)} {shape}(s) from {base:.3g} to {peak:.3g}, on day {dates[0] / DAY:.4g} ± {width / DAY:.3g}"
    return curve, [date + width * knot for date in dates for knot in knots], note


def _dates(rng, width, expiry, may_repeat):
    """Near today, near expiry, quarterly or anywhere. One near an end may be cut off by it."""
    place, near = rng.random(), min(width * rng.uniform(0, 2) + _log_uniform(rng, HOUR, 3 * DAY), expiry / 2)
    if place < 0.3:
        return [near if place < 0.15 else expiry - near]
    if place < 0.5 and may_repeat and expiry > 0.5:
        return np.arange(rng.uniform(0, 0.25), expiry, 0.25).tolist()
    return [rng.uniform(0, expiry)]


def main():
    lines = ["seed,value,error"]
    for seed in range(COUNT):
        option, market, knots, _ = case(seed)
        value, error = direct.value(option, market, knots)
        lines.append(f"{seed},{value:.10f},{error:.2e}")
    PATH.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()

"""A desk's book of mixed positions, as a table and as the contracts and markets that it means."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

import heatbs as hb

TODAY = datetime.date(2026, 1, 5)
MARKETS = {
    "XAA": hb.Market(100, 0.04, 0.22, dividends=[hb.Dividend("2026-02-13", 0.9), hb.Dividend("2025-11-14", 0.9)]),
    "XBB": hb.Market(48, hb.Curve.from_zero_rates(["2026-02-02", "2026-07-01"], [0.045, 0.04]), 0.35, 0.01),
    "XCC": hb.Market(5200, 0.04, hb.LocalVol.from_table([4000, 6000], ["2026-12-31"], [[0.25, 0.14]]), 0.013),
    "XDD": hb.Market(71, 0.04, hb.Curve([0.1, 1], [0.45, 0.3]), futures=True),
}
MARKETS = {name: replace(market, date=TODAY) for name, market in MARKETS.items()}
EXPIRIES = ["2026-01-16", "2026-02-20", "2026-03-20"]


def _barrier(rng, spot, expiry):
    side, knock, daily = rng.choice(["lower", "upper"]), rng.choice(["in", "out"]), rng.random() < 0.3
    level, rebate = round(spot * (1 + rng.uniform(0.03, 0.2) * (1 if side == "upper" else -1))), rng.choice([0, 1.5])
    cells = {"Barrier": level, "Barrier Type": f"{'Up' if side == 'upper' else 'Down'}-and-{knock.title()}"}
    cells |= {"Product": "Barrier", "Rebate": rebate, "Monitoring": "Daily" if daily else "Continuous"}
    barrier = hb.Barrier(**{side: level}, knock=knock, rebate=rebate, times=hb.closes(TODAY, expiry) if daily else None)
    return cells, {"barrier": barrier}


def _asian(rng, spot, expiry):
    mean, started = rng.choice(["arithmetic", "geometric"]), rng.random() < 0.3
    history = {"elapsed": "2025-12-01", "so_far": 0.98 * spot} if started else {}
    cells = dict(zip(["Averaging Start", "Average So Far"], history.values(), strict=False))
    return cells | {"Product": "Asian", "Averaging": mean}, {"payoff": hb.Asian(mean=mean, **history)}


def positions(n, seed=0):
    """The table; and for each row its option, its market and the units of that option which it holds."""
    rng, rows, meant = np.random.default_rng(seed), [], []
    for _ in range(n):
        product = rng.choice(["European", "American", "Barrier", "Asian", "Digital"], p=[0.35, 0.3, 0.18, 0.1, 0.07])
        name = rng.choice(["XBB", "XDD"] if product == "Asian" else list(MARKETS))
        spot, kind, expiry = MARKETS[name].spot, rng.choice(["Call", "Put"]), str(rng.choice(EXPIRIES))
        cells, terms = {
            "Barrier": _barrier,
            "Asian": _asian,
            "American": lambda *_: ({"Style": "American"}, {"exercise": "american"}),
            "Digital": lambda *_: ({"Product": "Digital", "Payout": 10}, {"payoff": "cash"}),
            "European": lambda *_: ({}, {}),
        }[product](rng, spot, expiry)
        strike, lots, multiplier = round(spot * rng.uniform(0.9, 1.1)), rng.integers(1, 2000), rng.choice([10, 100])
        side = rng.choice(["Buy", "Sell"])
        common = {"Ticker": name, "Product": "Vanilla", "Call/Put": kind, "Style": "European", "Strike": strike}
        rows.append(common | {"Expiry": expiry, "Side": side, "Qty": lots, "Multiplier": multiplier} | cells)
        units = lots * multiplier * (1 if side == "Buy" else -1) * cells.get("Payout", 1)
        meant.append((hb.Option(kind, strike, expiry, **terms), MARKETS[name], units))
    return pd.DataFrame(rows), meant

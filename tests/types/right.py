"""Programs that work, and that `mypy --strict` must accept."""

import datetime
import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import assert_type

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import heatbs as hb
from heatbs import heat
from heatbs.book import price_book

put, market = hb.Option("put", strike=100, expiry=1.0), hb.Market(spot=100, rate=0.05, vol=0.2)


def a_fit() -> float:
    fit = hb.fit(hb.Option("put", [80, 90, 100], 1.0), hb.Market(100, 0.0), [2.2, 4.4, 7.9])
    table = hb.LocalVol.from_table([80, 120], [1.0], [[0.3, 0.2]])
    assert hb.Market(100, hb.Curve.from_zero_rates([1], [0.03]), table).shape == fit.market.shape
    return round(fit.vol(100, 1.0), 2) + fit.inside + fit.risk(put).delta


def one_contract() -> float:
    result = hb.greeks(put, market, tol=1e-5, workers=1)
    assert round(result.value, 2) == 5.57
    assert math.isclose(result.delta, -0.363, abs_tol=1e-3), f"{result.delta:.3f}"
    ok: bool = hb.check_parity(put, market).ok
    status: str = hb.implied_vol(put, market, result.value).status
    assert ok
    assert status.upper() == "OK"
    return result.value - put.strike * math.exp(-market.rate * put.expiry) + market.vol**2


def batches() -> NDArray[np.float64]:
    kinds, table = ["call", "put"], pd.DataFrame({"strike": [90, 110], "kind": ["call", "put"]})
    for kind in kinds:
        hb.Option(kind, [[90, 100], [110.5, 120]], range(1, 3), exercise=[0.25, 0.5])
    hb.Option(np.array(kinds), np.arange(1, 3), (0.5, 1), exercise=np.linspace(0, 0.5, 3))
    hb.Option([["call"], ["put"]], [np.ones(2), np.ones(2)], np.float32(1))
    hb.Market(Decimal(100), Fraction(1, 20), None, np.int64(0), dividends=None)
    option = hb.Option(table["kind"], table["strike"], 1)
    result, found = hb.price(option, market), hb.implied_vol(option, market, [17.0, None])
    assert (abs(result.value - hb.closed_form(option, market).value) <= 2 * result.error).all()
    assert result.value.shape == (len(result.to_frame()),)
    assert result.value[0] > np.max(result.error)
    assert found.status[np.isnan(found.vol)].tolist() == ["no quote"]
    assert found.vol[(found.status == "ok") & (found.iterations > 0)].size
    return result.value


def functions() -> None:
    def of_one(t: float) -> float:
        return 0.05 * math.exp(-t)

    def of_many(spot: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.maximum(spot - 100, 0)

    paying = hb.Market(100, of_one, hb.Curve([0.5, 1], [0.2, 0.3]), lambda t: 0.01 * t, [hb.Dividend(0.5, cash=1)])
    assert paying.vol(0.2) > paying.dividends[0].fraction
    hb.Option("call", 100, 1, payoff=of_many)
    hb.Option("call", 100, 1, payoff=np.sqrt)
    hb.Option("call", 100, 1, payoff=lambda s: max(s - 100, 0.0), barrier=hb.Barrier(upper=[120, 130], rebate=1))
    hb.Option("call", 100, 1, payoff=hb.Payoff(lambda s: s > 100, breaks=100))


def changes() -> None:
    solution = hb.solve(replace(put, strike=110, exercise="american"), replace(market, vol=lambda t: 0.2))
    assert solution.value([90, 100], t=0.5).round(2).tolist() > [solution.delta()]
    assert_type(solution.transform, hb.Transform | None)


def heat_problems() -> float:
    rod = heat.solve(20, [0, 1], 1, left=heat.Neumann(), right=heat.Robin(2, 1, lambda t: 40 + t), damping=2)
    heat.solve([np.sin, lambda x: np.sin(2 * x)], (0, np.pi), 0.1, diffusivity=[1, 2], source=lambda x, t: t * x)
    assert hb.studies.convergence(lambda n: heat.solve(np.sin, (0, np.pi), 1, n, n)(1), [8, 16, 32]).order > 1
    return hb.heat.solve(np.zeros(11), (0, 1), 1, nx=10, obstacle=-1)(0.5) + float(rod([0, 1]).sum())


def books() -> None:
    table, day = pd.DataFrame({"kind": ["put"], "strike": 100, "expiry": 1}), datetime.date(2026, 1, 2)
    price_book(table, spot=100, rate=lambda t: 0.05, vol=0.2, date=day, dividends=[("2026-03-13", 1.5), (0.9, "3%")])
    hb.book.price_book(table, spot=100, rate=0.05, vol=0.2, dividends={0.5: 1}, columns={"price": None})

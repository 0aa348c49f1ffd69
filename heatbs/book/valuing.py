"""Each row's results, from `implied_vol` and `greeks`."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from ..common.arrays import Array, Index
from ..common.errors import AccuracyWarning, InputError, UnitsWarning
from ..common.hints import Function
from ..common.records import take
from ..contracts import Option
from ..market import Dividend, Market
from ..pricing.api import greeks
from ..pricing.plan.planning import MAX_DEVIATION
from .cells.numbers import Objects
from .rows.meaning import Rows

_GREEKS = ("value", "error", "delta", "gamma", "theta", "vega", "rho")
RESULTS = (*(f"model_{name}" for name in _GREEKS), "implied_vol")
# Rows between two reports of progress. A cluster needs more to keep it busy.
_EUROPEAN_ROWS, _MARCHED_ROWS, _CLUSTER = 65_536, 4096, 64


def value_rows(
    rows: Rows, tol: float, workers: int | Executor | None, progress: Callable[[int, int], object]
) -> tuple[Array, Objects]:
    """`RESULTS` as [result, row], and what is wrong with each row."""
    results, problems = np.full((len(RESULTS), len(rows.kind)), np.nan), rows.problems.copy()
    if not callable(rows.vol):
        wild = (problems == "") & (rows.vol * np.sqrt(np.abs(rows.expiry)) > MAX_DEVIATION)
        problems[wild] = f"vol × √expiry is above the limit of {MAX_DEVIATION:g}"

    def solve(which: Index) -> None:
        try:
            results[:, which], problems[which] = _solved(rows, which, tol, workers)
        except InputError as refusal:  # find the rows that it is about
            if len(which) == 1:
                problems[which] = str(refusal).replace(" at index 0", "")
            else:
                for half in np.array_split(which, 2):
                    solve(half)

    sound, done = problems == "", 0
    with warnings.catch_warnings():  # each row's status says it instead
        warnings.simplefilter("ignore", AccuracyWarning)
        warnings.simplefilter("ignore", UnitsWarning)
        for american in (False, True):
            which = np.flatnonzero(sound & (rows.american == american))
            size = _MARCHED_ROWS if american or rows.dividends else _EUROPEAN_ROWS
            size *= _CLUSTER if isinstance(workers, Executor) else 1
            for start in range(0, len(which), size):
                solve(part := which[start : start + size])
                progress(done := done + len(part), int(sound.sum()))
    return results, problems


def _solved(rows: Rows, which: Index, tol: float, workers: int | Executor | None) -> tuple[Array, Objects]:
    results, problems = np.full((len(RESULTS), len(which)), np.nan), np.full(len(which), "", object)
    quoted = np.flatnonzero(np.isfinite(rows.quote[which]))
    if len(quoted):
        from ..pricing.implied import implied_vol  # SciPy's root finder is slow to import

        found = implied_vol(*_contracts(rows, which[quoted], None), rows.quote[which[quoted]], tol=tol, workers=workers)
        results[-1, quoted] = found.vol
        for at, status in zip(quoted[found.status != "ok"], found.status[found.status != "ok"], strict=True):
            verb = "" if status.startswith("does") else "is "
            problems[at] = f"{rows.quote_name[which[at]]} {rows.quote[which[at]]:g} {verb}{status}"

    vol = rows.vol if callable(rows.vol) else np.where(np.isnan(rows.vol[which]), results[-1], rows.vol[which])
    priced = np.arange(len(which)) if callable(vol) else np.flatnonzero(np.isfinite(vol))
    if len(priced):
        option, market = _contracts(rows, which[priced], take(vol, priced))
        solved = greeks(option, market, tol=tol, workers=workers)
        results[:-1, priced] = [getattr(solved, name) for name in _GREEKS]
        missed = solved.error > tol * np.maximum(market.spot, option.strike)
        problems[priced[missed]] = "tol was not reached; see model_error"
    return results, problems


def _contracts(rows: Rows, which: Index, vol: Array | Function | None) -> tuple[Option, Market]:
    part = take(rows, which)
    dividends = [Dividend(time[which], cash, fraction) for time, cash, fraction in rows.dividends]
    option = Option(part.kind, part.strike, part.expiry, "american" if part.american[0] else "european")
    return option, Market(part.spot, part.rate, vol, part.dividend_yield, dividends)

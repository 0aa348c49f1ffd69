"""Each row's results: its implied vols, and its value and Greeks."""

import math
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from ..common.arrays import Array, Index, Mask
from ..common.errors import InputError
from ..common.parallel import split
from ..common.progress import Progress
from ..common.records import take
from ..market import Model
from ..pricing.contracts.options import contract_of, translate
from ..pricing.plan.planner import MAX_DEVIATION
from ..pricing.price import evaluate
from ..pricing.queries.risk import is_vague
from ..pricing.settings import Settings
from ..pricing.valuation import DELTA, Wanted
from .cells.numbers import Objects
from .markets import contracts, forward_and_rates, held, share_and_bond
from .rows.groups import numbered
from .rows.meaning import Rows

GREEKS = ("value", "error", "delta", "gamma", "theta", "vega", "rho")
TERMS = ("years", "model_rate", "model_yield")  # that a row was priced with
RESULTS = (*(f"model_{name}" for name in GREEKS), "implied_vol", "forward", "bid_vol", "ask_vol", *TERMS)
# Rows between two reports of progress. A cluster needs more to keep it busy.
_EUROPEAN_ROWS, _MARCHED_ROWS, _MODEL_ROWS, _FEWEST_ROWS, _CLUSTER = 65_536, 4096, 64, 32, 64
# Chosen: time value that is under this part of a quote is lost in its spread, or in a small error of the spot.
_LITTLE_TIME_VALUE = 0.01
_WILD_VOL = 5.0  # chosen: above nearly any market's


def value_rows(
    rows: Rows, tol: float, workers: int | Executor | None, progress: Progress
) -> tuple[Array, Objects, Mask]:
    """`RESULTS` as [result, row]; what is wrong with each row; and whether a Greek's error is a large part of it."""
    results, problems = np.full((len(RESULTS), len(rows.kind)), np.nan), rows.problems.copy()
    vague = np.zeros(len(problems), bool)
    wild = (problems == "") & (rows.vol * np.sqrt(np.abs(rows.expiry)) > MAX_DEVIATION)
    problems[wild] = f"vol × √expiry is above the limit of {MAX_DEVIATION:g}"

    def solve(which: Index) -> None:
        results[:, which], problems[which], vague[which] = _solved(take(rows, which), tol, workers)

    for row, refusal in in_batches(
        rows, problems == "", solve, progress, _CLUSTER if isinstance(workers, Executor) else 1
    ):
        problems[row] = refusal
    return results, problems, vague


def in_batches(
    rows: Rows, among: Mask, solve: Callable[[Index], None], progress: Progress, larger: float
) -> Iterator[tuple[int, str]]:
    """Solve these rows, in batches that are so many times `larger` than usual. It yields each refusal."""

    def refusals(which: Index) -> Iterator[tuple[int, str]]:
        try:
            solve(which)
        except InputError as refusal:  # find the rows that it is about
            if len(which) == 1:
                yield which[0], re.sub(r" at index (?:0|\([\d, ]*\))", "", str(refusal))
            else:
                for half in np.array_split(which, 2):
                    yield from refusals(half)

    at, done = np.flatnonzero(among), 0
    forms = np.where(rows.exotics.are_vanilla, 0, rows.exotics.form)  # which are slow to compare
    for _, alike in pd.Series(at).groupby(numbered(rows.sorts, rows.american, forms)[at]):
        first = take(rows, alike.to_numpy()[:1])
        is_plain = first.exotics.are_vanilla[0] and not (first.american[0] or rows.dividends)
        usual = _MARCHED_ROWS / (1 + len(first.exotics.form[0].times or ()))
        usual = _MODEL_ROWS if isinstance(first.curves[0].vol, Model) else _EUROPEAN_ROWS if is_plain else usual
        for part in split(len(alike), math.ceil(len(alike) / max(larger * usual, _FEWEST_ROWS)), 1):
            yield from refusals(alike.to_numpy()[part])
            progress(done := done + part.stop - part.start, len(at))


def with_notes_on_vols(rows: Rows, vol: Array) -> Rows:
    """With a note on each implied vol that says little, unless its quote has one."""
    quotes, sign = rows.quotes, np.where(rows.kind == "call", 1, -1)
    if not len(at := np.flatnonzero(np.isfinite(vol) & (quotes.note == ""))):
        return rows
    (share, bond), least = share_and_bond(take(rows, at)), np.full(len(vol), np.nan)
    exercised = np.where(rows.american, sign * (rows.spot - rows.strike), 0)
    least[at] = np.maximum(sign[at] * (share - rows.strike[at] * bond), exercised[at])
    intrinsic = (least > (1 - _LITTLE_TIME_VALUE) * quotes.price) | (quotes.bid <= least)
    note = quotes.note.copy()
    note[at[vol[at] > _WILD_VOL]] = f"the vol is above {_WILD_VOL:.0%}"
    note[intrinsic] = "little time value: the quote says little of the vol"
    return rows._replace(quotes=quotes._replace(note=note))


def _solved(rows: Rows, tol: float, workers: int | Executor | None) -> tuple[Array, Objects, Mask]:
    results = dict(zip(RESULTS, np.full((len(RESULTS), len(rows.kind)), np.nan), strict=True))
    quotes, problems = rows.quotes, np.where(np.isfinite(rows.quotes.price), rows.doubts, "")
    results["forward"], results["model_rate"], results["model_yield"] = forward_and_rates(rows)
    results["years"] = rows.expiry
    for name, quote in (("implied_vol", quotes.price), ("bid_vol", quotes.bid), ("ask_vol", quotes.ask)):
        if len(at := np.flatnonzero((quote > 0) & (rows.doubts == ""))):
            from ..pricing.queries.implied import implied_vol  # SciPy's root finder is slow to import

            found = implied_vol(*contracts(take(rows, at)), quote[at], tol=tol, workers=workers)
            results[name][at], failed = found.vol, (found.status != "ok") & (name == "implied_vol")
            for row, status in zip(at[failed], found.status[failed], strict=True):
                problems[row] = (
                    f"{quotes.name[row]} {quote[row]:g} {'' if status.startswith('does') else 'is '}{status}"
                )

    vol = rows.vol_or(results["implied_vol"])
    priced = np.flatnonzero(np.isfinite(vol))
    vague = np.zeros(len(problems), bool)
    if len(priced):
        option, market = held(*take((rows, vol), priced))
        state, settings = translate(contract_of(option, market)), Settings(tol)
        solved = evaluate(state, priced.shape, settings, workers, Wanted.GREEKS)
        for name, row in zip(GREEKS, (solved.value, solved.error, *solved.values[DELTA:]), strict=True):
            results[f"model_{name}"][priced] = row * rows.exotics.payout[priced]
        problems[priced[solved.error > tol * state.scale]] = "tol was not reached; see model_error"
        vague[priced] = is_vague(state, solved, settings).any(axis=0)
    return np.array([*results.values()]), problems, vague

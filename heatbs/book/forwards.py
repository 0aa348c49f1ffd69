"""The forward that put–call parity implies for each series that has no yield of its own.

A series is the options of one underlying and expiry, and a pair is a call and a put at one strike, quoted at C and P.
The unknown is the series' payout: the yield times the years, beyond any dividends that were given.
"""

from concurrent.futures import Executor

import numpy as np
import pandas as pd

from ..common.arrays import Array, Mask
from ..common.records import take
from ..market import PLAUSIBLE
from ..pricing.price import price
from .markets import contracts, share_and_bond
from .pairs import LONGEST, STALE, median_by_series, near_the_money
from .reports import what_was_implied
from .rows.groups import along_expiries
from .rows.meaning import Rows
from .rows.names import ON_FUTURES
from .rows.quotes import FIRM

# Chosen: the yields that a payout is believed to be. An American's may be the cost of a share that is hard to borrow,
# which decides early exercise. Any other payout shows that the spot is stale, or is not what is delivered.
_LEAST_YIELD, _MOST_YIELD, _MOST_AMERICAN_YIELD = -0.02, PLAUSIBLE["dividend_yield"][1], 2.0
# Chosen: pairs agree if their forwards scatter less than this part of their strikes' scatter, or this of the spot.
_OF_STRIKES, _OF_SPOT = 0.5, 0.005
# Chosen: the search ends at a step of the first size, and has failed if it is left with one of the second.
_SETTLED, _UNSETTLED, _MOST_STEPS = 2e-6, 1e-4, 12
_SLOPES = (0.1, 3.0)  # chosen: of the miss against the payout, which is 1 for a European
_LASTING = 28 / 365  # chosen: a yield over fewer years is too rough to carry on past them


def with_forwards(rows: Rows, workers: int | Executor | None, notes: list[str]) -> Rows:
    """With a yield for every row: its own, or else the implied one, or else 0."""
    lacking, series = np.isnan(rows.dividend_yield), rows.groups.series
    rows = with_no_forwards(rows)
    free = ~np.isin(series, series[~lacking]) & (rows.problems == "") & (rows.expiry > 0) & (rows.expiry < LONGEST)
    pairs = near_the_money(rows)
    pairs, implied = pairs[free[pairs["call"]]], np.zeros(len(series), bool)
    if len(pairs):
        payout = _first_payouts(rows, pairs)
        # Early exercise may move a payout enough to change what explains it, so Americans go round again.
        for _ in range(1 + rows.american[pairs["call"]].any()):
            held, on_forward = _held_yields(rows, _for_each_row(rows, payout, free))
            payout = _refined(rows, pairs, payout, held, workers)
        each = _for_each_row(rows, payout, free)
        given, implied = rows, np.isfinite(each)
        rows = _carried(rows, each, held)._replace(on_forward=given.on_forward | (on_forward & implied))
        notes += what_was_implied(given, rows, implied, np.isfinite(payout[series]) & implied)
    if (rest := lacking & ~implied & ~rows.on_forward & (free | ~implied.any())).any():
        where = "" if rest.all() else f" in {rest.sum():,} row(s) that lack it"
        notes.append(f"dividend_yield is 0{where} (the default)")
    return rows


def with_no_forwards(rows: Rows) -> Rows:
    """With a yield of 0 for every row that lacks one."""
    return rows._replace(dividend_yield=np.nan_to_num(rows.dividend_yield))


def _first_payouts(rows: Rows, pairs: pd.DataFrame) -> Array:
    """Each series' payout by C − P = share − strike·bond, as if all were European. See `share_and_bond`.

    It is NaN where the pairs do not bear each other out.
    """
    calls, series, strike = take(rows, pairs["call"].to_numpy()), pairs["series"].to_numpy(), pairs["strike"].to_numpy()
    share, bond = share_and_bond(calls)
    needed = pairs["difference"].to_numpy() + strike * bond
    payout = np.log(share / needed)

    def scatter(values: Array) -> Array:
        return median_by_series(rows, pairs, np.abs(values - median_by_series(rows, pairs, values)[series]))[series]

    agreed = scatter(needed) <= np.maximum(_OF_STRIKES * scatter(strike), _OF_SPOT * calls.spot)
    # One pair is no ground for a forward far from the spot, nor for changing the value of a position with a vol.
    alone = pairs.groupby("series")["strike"].transform("nunique").to_numpy() == 1
    far = (np.abs(_unexplained(calls, payout)) > STALE) & ~np.isin(calls.groups.name, ON_FUTURES)
    return median_by_series(rows, pairs, np.where(agreed & ~(alone & (far | calls.has_vol)), payout, np.nan))


def _unexplained(rows: Rows, payout: Array) -> Array:
    """The part of a payout that no believable yield gives."""
    # No yield takes an American call below its intrinsic value, but a stale spot does.
    offer, series = np.fmax(rows.quotes.price, rows.quotes.ask), rows.groups.series
    too_cheap = (rows.kind == "call") & (rows.quotes.grade == FIRM) & (offer < rows.spot - rows.strike)
    stale = np.isin(series, series[too_cheap]) & (payout < STALE)
    most = np.where(rows.american & ~stale, _MOST_AMERICAN_YIELD, _MOST_YIELD)
    return payout - np.clip(payout, _LEAST_YIELD * rows.expiry, most * rows.expiry)


def _for_each_row(rows: Rows, payout: Array, free: Mask) -> Array:
    """Each `free` row's payout, from those of the series.

    A quote in a series with no pairs takes it from the expiries on either side, starting from 0 today. Past the last
    expiry that has one, that expiry's yield goes on.
    """
    series = rows.groups.series
    years = np.full(len(payout), np.nan)
    years[series] = np.where(np.isnan(payout[series]), np.nan, rows.expiry)
    each, reach = (along_expiries(known, rows.groups, rows.expiry, today=0.0)[series] for known in (payout, years))
    lasting = np.isnan(payout[series]) & (reach >= _LASTING) & (_unexplained(rows._replace(expiry=reach), each) == 0)
    each = np.where(lasting, each * rows.expiry / reach, each)
    return np.where(free & ~(np.isnan(payout[series]) & rows.has_vol), each, np.nan)


def _held_yields(rows: Rows, payout: Array) -> tuple[Array, Mask]:
    """The yield to hold for each row whose payout is to move its spot instead, or NaN; and the rows on a forward.

    A stale spot is moved with the yield held at 0. If any forward of a chain is far from the spot, as VIX's are, all
    are options on futures: the spot becomes the forward, with the yield held at the rate. A futures price is moved.
    """
    gap, chain = np.abs(_unexplained(rows, payout)), rows.groups.chain
    futures = np.isin(chain, chain[gap > STALE]) | np.isin(rows.groups.name, ON_FUTURES)
    on_forward = futures & np.isfinite(payout) & ~rows.american & ~rows.on_forward & ~_pays(rows)
    held = np.where((gap > 0) | rows.on_forward, 0.0, np.nan)
    if on_forward.any():
        _, bond = share_and_bond(take(rows, np.flatnonzero(on_forward)))
        held[on_forward] = -np.log(bond) / rows.expiry[on_forward]
    return held, on_forward


def _pays(rows: Rows) -> Mask:
    return np.any([time > 0 for time, _, _ in rows.dividends], axis=0)


def _carried(rows: Rows, payout: Array, held: Array) -> Rows:
    """With each row's payout, if it has one, in its yield; or in its spot, where the yield is `held`."""
    implied = np.where(np.isnan(held), payout / rows.expiry, held)
    spot = np.where(np.isnan(held + payout), rows.spot, rows.spot * np.exp(held * rows.expiry - payout))
    return rows._replace(spot=spot, dividend_yield=np.where(np.isnan(payout), rows.dividend_yield, implied))


def _refined(rows: Rows, pairs: pd.DataFrame, payout: Array, held: Array, workers: int | Executor | None) -> Array:
    """Better payouts, by the secant method on the median of what C − P misses the model's by, over the share."""
    before, missed_before = np.full((2, len(payout)), np.nan)
    going, step = np.isfinite(payout), np.zeros(len(payout))
    for _ in range(_MOST_STEPS):
        if not going.any():
            break
        some = pairs[going[pairs["series"]]]
        calls, puts = (
            _carried(take(rows, at), payout[some["series"]], held[at]) for at in some[["call", "put"]].to_numpy().T
        )
        share, bond = share_and_bond(calls)
        model = share - calls.strike * bond
        for sort in np.unique((sorts := calls.sorts)[calls.american]):
            american = np.flatnonzero(calls.american & (sorts == sort))
            model[american] = _american_difference(*take((calls, puts), american), workers)
        miss = median_by_series(rows, some, -np.log1p((some["difference"].to_numpy() - model) / share))
        slope = np.nan_to_num((missed_before - miss) / (payout - before), nan=1).clip(*_SLOPES)
        step = np.where(going, miss / slope, 0)
        before, missed_before, payout = payout, miss, payout + step
        going = np.abs(step) > _SETTLED
    return np.where(np.abs(step) < _UNSETTLED, payout, np.nan)


def _american_difference(calls: Rows, puts: Rows, workers: int | Executor | None) -> Array:
    """The solver's C − P, at the vol of the cheaper of the two. It is the quotes' when their vols agree."""
    from ..pricing.queries.implied import implied_vol  # SciPy's root finder is slow to import

    call_is_cheaper = calls.quotes.price < puts.quotes.price
    quote = np.minimum(calls.quotes.price, puts.quotes.price)
    cheaper, dearer = (np.where(call_is_cheaper, *kinds) for kinds in (("call", "put"), ("put", "call")))
    vol = implied_vol(*contracts(calls._replace(kind=cheaper)), quote, workers=workers).vol
    value = price(*contracts(calls._replace(kind=dearer), np.nan_to_num(vol)), workers=workers).value
    return np.where(np.isnan(vol), np.nan, np.where(call_is_cheaper, quote - value, value - quote))

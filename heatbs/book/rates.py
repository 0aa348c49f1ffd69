"""The rate that put–call parity implies, for a book that has none. C − P is a call's quote less the put's."""

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from .pairs import quoted_pairs
from .reports import expiries, span
from .rows.groups import along_expiries
from .rows.meaning import Rows

# Chosen: a rate is determined if it lies in this range, within so much at 95% confidence. Below it, the options are
# probably American.
_RATES, _DOUBT = (-0.015, 0.3), 0.005
_FEWEST_STRIKES, _MOST_PAIRS = 3, 200
_OUTLIER = 6  # chosen, in median deviations; that is 4 standard ones
_ADVICE = "pass --rate (or --column rate=NAME), since the quotes do not imply one"


def with_rates(rows: Rows, notes: list[str]) -> Rows:
    """With a rate for each row. An expiry whose own strikes do not determine one takes its neighbours'."""
    pairs, rates = quoted_pairs(rows), np.full(rows.groups.series_count, np.nan)
    european = pairs[~rows.american[pairs["call"]]].groupby("series").head(_MOST_PAIRS)
    for series, some in european.groupby("series"):
        years = rows.expiry[some["call"].iloc[0]]
        discount, error = _discount(some["strike"].to_numpy(), some["difference"].to_numpy())
        rate = -np.log(discount) / years
        rates[series] = rate if _RATES[0] < rate < _RATES[1] and error < discount * years * _DOUBT else np.nan
    if not rows.quoted.any() and (cause := next(filter(None, [*rows.doubts, *rows.problems]), "")):
        raise InputError(f"{cause}. With no usable quote, no rate can be implied; see --rate")
    if not len(found := rates[np.isfinite(rates)]):
        raise InputError(f"the book has no rate; {_ADVICE}. That takes European calls and puts at 3 or more strikes.")
    told = f"put–call parity implies a rate of {span(found, 'z.2%')}, from the strikes of {expiries(len(found))}"
    notes.append(f"{told}; see --rate")
    each = along_expiries(rates, rows.groups, rows.expiry)[rows.groups.series]
    problems = np.where(np.isnan(each) & (rows.problems == ""), f"rate is missing; {_ADVICE}", rows.problems)
    return rows._replace(rate=each, problems=problems)


def _discount(strike: Array, difference: Array) -> tuple[float, float]:
    """Against the strike, C − P is a line whose slope is minus the discount. With its error at 95%, or both NaN."""
    from scipy import stats  # which is slow to import

    if len(np.unique(strike)) < _FEWEST_STRIKES:
        return np.nan, np.nan
    rounding = _tick(difference) / np.sqrt(6)  # the deviation that it gives the difference of two quotes
    slope, intercept = stats.siegelslopes(difference, strike)
    misses = np.abs(difference - intercept - slope * strike)
    inside = misses <= _OUTLIER * max(np.median(misses), rounding)
    if len(np.unique(strike[inside])) >= _FEWEST_STRIKES:  # of fewer, we cannot tell which is the outlier
        strike, difference = strike[inside], difference[inside]
    line = stats.linregress(strike, difference)
    # Rounded quotes may lie on a line by chance.
    least_error = 2 * rounding / np.linalg.norm(strike - strike.mean())
    return -line.slope, max(stats.t.ppf(0.975, len(strike) - 2) * line.stderr, least_error)


def _tick(prices: Array) -> float:
    """The unit of the last decimal place that these prices use."""
    return next((10.0**-n for n in range(8) if np.allclose(prices, prices.round(n), rtol=0, atol=1e-10)), 1e-8)

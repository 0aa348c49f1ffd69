"""Values that hold at any volatility."""

import numpy as np

from ..common.arrays import Array
from .batch import Batch
from .schedule import all_periods, cut_times


def prepaid_forward(batch: Batch, fall: float = 0.0) -> Array:
    """Today's value of a share at expiry, if dividends could take the spot below zero.

    With a `fall`, it is along the path that is always so many standard deviations low.
    """
    share = batch.spot
    for period in all_periods(batch):
        span = batch.span(batch.today, period.end)
        low = span.tau + fall * span.deviation if fall else 0
        share = period.keep * share - np.where(
            period.cash > 0, period.cash * np.exp(span.payout - span.interest + low), 0
        )
    return share * np.exp(-span.payout)


def discount_range(batch: Batch) -> tuple[Array, Array]:
    """The least and the most that e^(−∫r) and e^(−∫q) are during the life, each as [2, batch]."""
    times = np.vstack([_moments(batch, batch.today, batch.expiry), np.minimum(cut_times(batch), batch.expiry)])
    discounts = np.exp(np.negative(batch.span(batch.today, times)[1:]))
    return discounts.min(axis=1), discounts.max(axis=1)


def ceiling(batch: Batch) -> Array:
    """What a call or a put tends to as the vol grows: the share or the strike, taken at the best time."""
    best, kept = np.zeros(batch.size), np.ones(batch.size)

    def worth(t: Array, share: Array) -> Array:
        span = batch.span(batch.today, t)
        return np.where(batch.sign > 0, share * np.exp(-span.payout), batch.strike * np.exp(-span.interest))

    for period in all_periods(batch):
        if batch.terms.american:
            times = _moments(batch, period.start, period.end)
            best = np.maximum(best, worth(times, kept * batch.spot).max(axis=0))
        kept = kept * period.keep
        best = np.maximum(best, period.bermudan * worth(period.end, kept * batch.spot))
    return np.maximum(best, worth(batch.expiry, kept * batch.spot))


def _moments(batch: Batch, start: Array, end: Array) -> Array:
    """Times at which to look for a discount's extremes. With a constant rate they are at the ends."""
    gone = np.linspace(0, 1, 129 if batch.terms.curves else 2)[:, None]
    return (1 - gone) * start + gone * end

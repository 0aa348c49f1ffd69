"""Values that hold at any volatility."""

import numpy as np

from ..common.arrays import Array
from .plan.periods import periods_of
from .problem import Choice, Claim, Problem

# Chosen: the times in a period at which to look for a discount's extremes, if the rate or the yield changes.
_MOMENTS = 129


def prepaid_forward(problem: Problem, fall: float = 0.0) -> Array:
    """Today's value of a share at expiry, if jumps could take the spot below zero.

    With a `fall`, it is along the path that is always so many standard deviations low.
    """
    share, jumps = problem.spot, periods_of(problem).jump
    span = problem.model.span(problem.today, jumps.time)
    low = span.tau + fall * span.deviation if fall else 0
    paid = np.where(jumps.cash > 0, jumps.cash * np.exp(span.payout - span.interest + low), 0)
    for p in np.flatnonzero(jumps.moves.any(axis=1)):
        share = jumps.keep[p] * share - paid[p]
    return share * np.exp(-problem.life.payout)


def discount_range(problem: Problem) -> tuple[Array, Array]:
    """The least and the most that e^(−∫r) and e^(−∫q) are during the life, each as [2, batch]."""
    times = np.vstack([_moments(problem, problem.today, problem.expiry), periods_of(problem).end])
    span = problem.model.span(problem.today, times)
    discounts = np.exp([-span.interest, -span.payout])
    return discounts.min(axis=1), discounts.max(axis=1)


def ceiling(problem: Problem, claim: Claim) -> Array:
    """What a call or a put tends to as the vol grows: the share or the strike, taken at the best time."""
    if problem.signed:
        return np.full(problem.size, np.inf)
    periods = periods_of(problem)
    after = problem.spot * np.cumprod(periods.jump.keep, axis=0)

    def worth(t: Array, share: Array) -> Array:
        span = problem.model.span(problem.today, t)
        return np.where(claim.side > 0, share * np.exp(-span.payout), claim.edge * np.exp(-span.interest))

    best = np.maximum(worth(problem.expiry, after[-1]), (periods.due(Choice) * worth(periods.end, after)).max(axis=0))
    if not problem.floor:
        return best
    shares = np.vstack([problem.spot, after[:-1]])
    if problem.model.steady:  # each period's best time is one of its ends
        return np.maximum(best, worth(np.array([periods.start, periods.end]), shares).max(axis=(0, 1)))
    for start, end, share in zip(periods.start, periods.end, shares, strict=True):
        best = np.maximum(best, worth(_moments(problem, start, end), share).max(axis=0))
    return best


def _moments(problem: Problem, start: Array, end: Array) -> Array:
    """Times at which to look for a discount's extremes. With a constant rate they are at the ends."""
    gone = np.linspace(0, 1, 2 if problem.model.steady else _MOMENTS)[:, None]
    return (1 - gone) * start + gone * end

"""A model whose vol varies with the spot is a skew."""

import numpy as np

from ...common.arrays import Array, Index
from ...common.errors import InputError
from ...common.records import take
from ...market import Model, check_sampled_term
from ..models.skew import Skew
from ..problem import Problem
from .contract import Contract

# Chosen: the parts of a life at which a typical vol is taken.
_MOMENTS = (np.arange(8.0)[:, None] + 0.5) / 8
# Chosen: the spots at which a function's changes with time are searched for, in deviations from the batch's own. Each
# has a weight of its own, so that two changes do not cancel.
_PROBES = np.linspace(-3, 3, 11)
_WEIGHTS = (1 + np.sin(np.arange(len(_PROBES))) / 2) / len(_PROBES)
# Chosen: the most that a deviation counts for there.
_WIDEST = 0.5


def skewed(problem: Problem, contract: Contract, law: Model) -> Problem:
    if contract.market.dividends and not law._takes_dividends:
        raise InputError(
            "LocalVol.from_implied with discrete dividends is not supported, since Dupire's formula needs a forward "
            "with no jumps; use a dividend_yield that gives the same forwards"
        )
    origin, numbers = contract.row(contract.market.spot), tuple(map(contract.row, law._fields().values()))
    skew = Skew(law, numbers, np.where(origin > 0, origin, 1), problem.expiry, 0 * origin, 1 + 0 * origin)
    t = _MOMENTS * problem.expiry
    along = origin * np.exp(problem.model.span(0 * origin, t).carry)
    if law._signed:
        reach = skew.normal_vol(problem.model, origin, t[0]) * np.sqrt(problem.expiry - problem.today)
        unit = np.max([np.abs(problem.spot), np.abs(problem.unit), reach], axis=0)
        return problem._replace(skew=skew, unit=unit if problem.per_share else problem.unit)
    if law._smooth or not (alive := (origin > 0) & (problem.expiry > 0)).any():
        return problem._replace(skew=skew)

    vol = np.sqrt(np.mean((skew.normal_vol(problem.model, along, t) / np.where(along > 0, along, 1)) ** 2, axis=0))
    check_sampled_term("vol", vol)
    return problem._replace(skew=_with_calendar(problem, skew, vol, np.flatnonzero(alive)))


def _with_calendar(problem: Problem, skew: Skew, vol: Array, alive: Index) -> Skew:
    from ..models.calendar import calendar_of  # SciPy's interpolation is slow to import

    ranks = np.linspace(0, len(alive) - 1, len(_PROBES)).round().astype(int)
    which = alive[np.argsort(skew.origin[alive])[ranks]]
    rates, probed = take((problem.model, skew._replace(horizon=problem.expiry.max() + 0 * vol)), which)
    deviation = np.minimum(np.maximum(vol * np.sqrt(problem.expiry), np.abs(problem.life.carry)), _WIDEST)
    spots = probed.origin * np.exp(_PROBES * deviation[which])
    one_rates, one = take((rates, probed), np.array([len(which) // 2]))

    def middle(t: Array) -> Array:
        return skew.law._given(one.origin + 0 * t[..., None], t[..., None], one.terms(one_rates))[..., 0]

    def blend(t: Array) -> Array:
        return probed.normal_vol(rates, spots + 0 * t[..., None], t[..., None]) @ (_WEIGHTS / spots)

    return skew._replace(calendar=calendar_of(middle, blend, problem.expiry[alive]))

"""Each contract's way to its results: a rebate, a known path, or the solver.

Results are the first `rows` of value, error, delta, gamma, theta, vega and rho, as [row, batch].
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..common.arrays import Array
from ..common.records import by_group
from .batch import Batch
from .certainty import certain_results, is_certain
from .payoffs import payoff, payoff_slope
from .plan import UNCUT, layouts, plan
from .refine import refine
from .schedule import is_bermudan_date
from .sensitivities import bumped_vega_and_rho, local_greeks, plain_vega_and_rho
from .settings import Settings

VALUE, ERROR, DELTA, GAMMA, THETA, VEGA, RHO = range(7)
PRICE, LOCAL_GREEKS, ALL_GREEKS = ERROR + 1, THETA + 1, RHO + 1  # numbers of rows
CERTAIN, KNOCKED = -1, -2


def results_of(settings: Settings, rows: int, batch: Batch) -> Array:
    # Overflow is found in the results, and refused there with a reason.
    with np.errstate(all="ignore"):
        if batch.terms.knock_in:
            results = _knock_in(settings, rows, batch)
        else:
            results = by_group(partial(_follow, settings, rows), routes(batch, settings), batch)
        if not callable(batch.terms.payoff):
            np.maximum(results[VALUE], 0, out=results[VALUE])
        return results


def routes(batch: Batch, settings: Settings) -> Array:
    """`KNOCKED`, `CERTAIN`, or the layout of the contract's plan."""
    route = np.where(is_certain(batch), CERTAIN, layouts(batch, settings))
    return np.where(batch.knocked(batch.spot), KNOCKED, route) if batch.barriers else route


def _follow(settings: Settings, rows: int, route: int, batch: Batch) -> Array:
    if route == KNOCKED:
        assert batch.barriers
        return np.vstack([batch.barriers.rebate, np.zeros((rows - 1, batch.size))])
    if route == CERTAIN:
        return certain_results(batch)[:rows]

    chosen = plan(batch, settings, route)
    refined = refine(batch, chosen, settings)
    found = [refined.derivatives[0], refined.error]
    if rows > DELTA:
        found += local_greeks(batch, chosen, refined.derivatives)
    if rows > VEGA and route == UNCUT and not batch.barriers:
        found += plain_vega_and_rho(batch, found[VALUE], found[DELTA], found[GAMMA])
    elif rows > VEGA:
        found += bumped_vega_and_rho(batch, chosen, settings, refined)
    results = np.array(found)
    if batch.terms.american or batch.terms.dates:
        _exercise_today(batch, chosen.obstacle | is_bermudan_date(batch, batch.today), results)
    return results


def _exercise_today(batch: Batch, may_pay: Array, results: Array) -> None:
    gain = payoff(batch, batch.spot)
    now = may_pay & (results[VALUE] <= gain) & (gain != 0)
    results[DELTA:, now] = 0
    results[DELTA:GAMMA, now] = payoff_slope(batch, batch.spot)[now]
    np.maximum(results[VALUE], gain, out=results[VALUE], where=may_pay | batch.terms.american)


def _knock_in(settings: Settings, rows: int, batch: Batch) -> Array:
    """The option with no barrier, less the knock-out, plus the rebate on the paths that never hit."""
    assert batch.barriers
    rebate, one = batch.barriers.rebate, np.ones(batch.size)
    out = batch._replace(
        terms=replace(batch.terms, knock_in=False),
        barriers=batch.barriers._replace(rebate=0 * one),
        allowance=batch.allowance / 3,
    )
    parts = [(one, out._replace(barriers=None)), (-one, out)]
    if rebate.any():
        allowance = out.allowance * np.minimum(batch.scale / rebate, 1)
        always_paid = out._replace(sign=-one, strike=np.inf * one, terms=replace(out.terms, payoff="cash"))
        parts.append((rebate, always_paid._replace(allowance=allowance)))
    total = np.zeros((rows, batch.size))
    for amount, part in parts:
        results = amount * results_of(settings, rows, part)
        results[ERROR] = np.abs(results[ERROR])
        total += results
    return total

"""A batch in chunks, which bound the memory and can be shared among workers; and a word on what went wrong in it."""

import math
import pickle
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from ..common.arrays import Array, Index
from ..common.checks import culprit
from ..common.errors import InputError, warn
from ..common.parallel import map_chunks, thread_count
from ..common.records import joined, parted
from ..tiers.lanes import WIDTH
from .problem import Custom, State
from .settings import Settings
from .valuation import Valuation

_Result = TypeVar("_Result")

# Measured: the most contracts in a chunk. A plan keeps arrays for each date, so each few count as one more contract.
# It keeps smaller ones for each of a custom payoff's breaks, and for each rule on each date.
_CHUNK, _DATES_A_CONTRACT, _BREAKS_A_DATE, _RULES_A_DATE = 8192, 16, 16, 64
# Measured: where each contract needs a march of its own, fewer than this are not worth a thread or a task.
_WORTH_A_WORKER = 128
# Measured: marches, one for each contract and period, in an executor's task. That is about 50 ms, as is a chunk of
# plain claims.
_MARCHES_A_TASK = 512
OVERFLOW_ADVICE = (
    "Check that rates and vol are fractions and expiry is in years, and use frame='auto' and no coarse grid."
)


def share_out(function: Callable[..., _Result], state: State, workers: object, *more: Array | Index) -> _Result | None:
    """`function(state, *more)`, which gives a record, a chunk at a time. An empty batch gives None."""
    if workers is None and state.size == 1:
        workers = 1  # there is no need to count the cores
    pool = workers if isinstance(workers, Executor) else thread_count(workers)
    if state.size == 1 and isinstance(pool, int):
        return function(state, *more)
    if not state.size:
        return None
    if isinstance(workers, ProcessPoolExecutor):
        _check_portable("payoff", state.terminal.function if isinstance(state.terminal, Custom) else None)
        _check_portable("vol", state.equation)
    chunks = parted((state, *more), state.size, _chunk_count(state, pool), WIDTH)
    return joined(map_chunks(partial(_unpacked, function), chunks, pool))


def in_chunks(function: Callable[..., _Result], state: State, *more: Array) -> _Result:
    """The same in this thread, for quick work whose tables have a row for each date. The batch may be empty."""
    found = share_out(function, state, 1, *more)
    return function(state, *more) if found is None else found


def report(state: State, shape: tuple[int, ...], settings: Settings, found: Valuation) -> None:
    """Refuse results that overflowed, and warn of those that miss the tolerance."""
    met, finite = found.error <= settings.tol * state.scale, np.isfinite(found.values)
    if np.count_nonzero(met) + np.count_nonzero(finite) == met.size + finite.size:
        return
    finite &= np.isfinite(found.error)
    if not finite.all():
        broken = ~finite.all(axis=0).reshape(shape)
        if state.numeraire and finite[0].all() and not state.spot[broken.ravel()].any():
            raise InputError("a Greek of this contract is infinite at a spot of 0; use `price`, or a spot above 0")
        spot = culprit(state.spot.reshape(shape), broken)
        raise InputError(f"the solution overflows for spot {spot}. {OVERFLOW_ADVICE}")
    if settings.grid is None:
        missed = ~met
        achieved = np.divide(found.error, state.scale, out=np.zeros(state.size), where=missed)
        worst = culprit(found.error.reshape(shape), (achieved == achieved.max()).reshape(shape))
        warn(
            f"tol={settings.tol:g} was not reached for {missed.sum()} of {state.size} contracts on the finest "
            f"grid; the worst estimated error is {worst}. See .error for each, or pass a larger tol."
        )


def _chunk_count(state: State, pool: int | Executor) -> int:
    dates = max(_dates(state.family.values()), *(_dates([each]) for each in state.successors), 0)
    fewest = math.ceil(state.size * (1 + dates // _DATES_A_CONTRACT) / _CHUNK)
    if isinstance(pool, int):
        busy = not state.is_plain and state.size >= _WORTH_A_WORKER * pool
        return pool * math.ceil(fewest / pool) if busy else fewest  # the same number for each thread
    if state.is_plain and not isinstance(state.terminal, Custom):  # one march serves them all
        return fewest
    # An executor does not say how many workers it has, and a cluster may grow.
    return max(fewest, math.ceil(state.size / max(_MARCHES_A_TASK / (1 + dates), _WORTH_A_WORKER)))


def _dates(family: Iterable[State]) -> int:
    *_, state = family = list(family)
    if state.numeraire:
        return _dates([state.numeraire.state])
    breaks = len(state.terminal.breaks) // _BREAKS_A_DATE if isinstance(state.terminal, Custom) else 0
    dividends = len(state.dividends.time) if state.dividends else 0
    tables = [len(rule.dates) for each in family for rule in each.rules if rule.dates is not None]
    by_rule = len(state.rules) * sum(tables) // _RULES_A_DATE  # a plan has a table for each rule
    return state.equation.date_count(state) + sum(tables) + by_rule + dividends + breaks


def _check_portable(name: str, function: object) -> None:
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            f"a process pool cannot send this {name}; define it at a module's top level, or use threads"
        ) from None


def _unpacked(function: Callable[..., _Result], arguments: tuple[object, ...]) -> _Result:
    return function(*arguments)

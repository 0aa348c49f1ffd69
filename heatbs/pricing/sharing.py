"""A batch in chunks, which bound the memory and can be shared among workers."""

import math
import pickle
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from typing import TypeVar

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.parallel import map_chunks, thread_count
from ..common.records import joined, parted
from ..heat.core.lanes import WIDTH
from .problem import Custom, Problem
from .settings import DEFAULT_TOL

_Result = TypeVar("_Result")

# Measured: the most contracts in a chunk. A plan keeps arrays for each date, so each few count as one more contract.
# It keeps smaller ones for each of a custom payoff's breaks.
_CHUNK, _DATES_A_CONTRACT, _BREAKS_A_DATE = 8192, 16, 16
# Measured: where each contract needs a march of its own, fewer than this are not worth a thread or a task.
_WORTH_A_WORKER = 128
# Measured: marches, one for each contract and period, in an executor's task. That is about 50 ms, as is a chunk of
# plain claims.
_MARCHES_A_TASK = 512


def share_out(function: Callable[..., _Result], problem: Problem, workers: object, *more: Array) -> _Result | None:
    """`function(problem, *more)`, which gives a record, a chunk at a time. An empty batch gives None."""
    pool = workers if isinstance(workers, Executor) else thread_count(workers)
    if not problem.size:
        return None
    if isinstance(workers, ProcessPoolExecutor):
        _check_portable("payoff", problem.terminal.function if isinstance(problem.terminal, Custom) else None)
        _check_portable("vol", problem.skew and problem.skew.law)
    chunks = parted((problem, *more), problem.size, _chunk_count(problem, pool), WIDTH)
    return joined(map_chunks(partial(_unpacked, function), chunks, pool))


def in_chunks(function: Callable[..., _Result], problem: Problem, *more: Array) -> _Result:
    """The same in this thread, for quick work whose tables have a row for each date. The batch may be empty."""
    found = share_out(function, problem, 1, *more)
    return function(problem, *more) if found is None else found


def _chunk_count(problem: Problem, pool: int | Executor) -> int:
    dates = max(map(_dates, [problem, *(part for _, part in problem.parts)]))
    fewest = math.ceil(problem.size * (1 + dates // _DATES_A_CONTRACT) / _CHUNK)
    if isinstance(pool, int):
        busy = not problem.plain and problem.size >= _WORTH_A_WORKER * pool
        return pool * math.ceil(fewest / pool) if busy else fewest  # the same number for each thread
    if problem.plain and not isinstance(problem.terminal, Custom):  # one march serves them all
        return fewest
    # An executor does not say how many workers it has, and a cluster may grow.
    return max(fewest, math.ceil(problem.size / max(_MARCHES_A_TASK / (1 + dates), _WORTH_A_WORKER)))


def _dates(problem: Problem) -> int:
    account = problem.reduction and problem.reduction.problem.account
    if account and account.fixings is not None:
        return len(account.fixings)
    breaks = len(problem.terminal.breaks) // _BREAKS_A_DATE if isinstance(problem.terminal, Custom) else 0
    return len(problem.knots(DEFAULT_TOL)) + sum(len(event.time) for event in problem.events) + breaks


def _check_portable(name: str, function: object) -> None:
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            f"a process pool cannot send this {name}; define it at a module's top level, or use threads"
        ) from None


def _unpacked(function: Callable[..., _Result], arguments: tuple[object, ...]) -> _Result:
    return function(*arguments)

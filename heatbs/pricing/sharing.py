"""A batch in chunks, which bound the memory and can be shared among workers."""

import math
import pickle
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.parallel import map_chunks, split, thread_count
from ..common.records import take
from ..heat.core.lanes import WIDTH
from .batch import Batch

# The most contracts in a chunk. A plan keeps arrays for each date, so each `_DATES_A_CONTRACT` count as one more.
_CHUNK, _DATES_A_CONTRACT = 8192, 16
# Where each contract needs a march of its own, fewer than this are not worth a thread or a task.
_WORTH_A_WORKER = 128
# Marches, one for each contract and period, in an executor's task. That is about 50 ms, as is a chunk of Europeans.
_MARCHES_A_TASK = 512


def share_out(function: Any, batch: Batch, workers: Any, rows: int, *more: Array) -> Array:
    """`function(batch, *more)`, which gives [row, batch], a chunk at a time."""
    pool = workers if isinstance(workers, Executor) else thread_count(workers)
    if not batch.size:
        return np.empty((rows, 0))
    if isinstance(workers, ProcessPoolExecutor):
        _check_portable(batch.terms.payoff)
    count = _chunk_count(batch, pool)
    chunks = [take([batch, *more], part) for part in split(batch.size, count, WIDTH)] if count > 1 else [[batch, *more]]
    return np.hstack(map_chunks(partial(_unpacked, function), chunks, pool))


def _chunk_count(batch: Batch, pool: int | Executor) -> int:
    dates = len(batch.terms.dates) + (len(batch.dividends.time) if batch.dividends else 0)
    dates += len(batch.terms.curves.knots) if batch.terms.curves else 0
    fewest = math.ceil(batch.size * (1 + dates // _DATES_A_CONTRACT) / _CHUNK)
    if isinstance(pool, int):
        busy = not batch.plain and batch.size >= _WORTH_A_WORKER * pool
        return pool * math.ceil(fewest / pool) if busy else fewest  # the same number for each thread
    if batch.plain and not callable(batch.terms.payoff):  # one march serves them all
        return fewest
    # An executor does not say how many workers it has, and a cluster may grow.
    return max(fewest, math.ceil(batch.size / max(_MARCHES_A_TASK / (1 + dates), _WORTH_A_WORKER)))


def _check_portable(payoff: Any) -> None:
    try:
        pickle.dumps(payoff)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "a process pool cannot send this payoff; define it at a module's top level, or use threads"
        ) from None


def _unpacked(function: Any, arguments: list[Any]) -> Array:
    return function(*arguments)

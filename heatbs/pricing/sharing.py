"""A batch in chunks, which bound the memory and can be shared among workers."""

import pickle
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..heat.checks import Array
from ..heat.errors import InputError
from ..heat.parallel import map_chunks, split, thread_count
from .batch import Batch
from .grouping import take

_CHUNK = 8192
# Contracts for each thread, where each needs a march of its own.
_WORTH_THREADS = 128


def share_out(function: Any, batch: Batch, workers: Any, rows: int, *more: Array) -> Array:
    """`function(batch, *more)`, which gives [row, batch], a chunk at a time."""
    threads = thread_count(None if isinstance(workers, Executor) else workers)
    if not batch.size:
        return np.empty((rows, 0))
    if isinstance(workers, ProcessPoolExecutor):
        _check_portable(batch.terms.payoff)
    dates = len(batch.terms.dates) + (len(batch.dividends.time) if batch.dividends else 0)
    dates += len(batch.terms.curves.knots) if batch.terms.curves else 0
    count = -(-batch.size * (1 + dates // 16) // _CHUNK)
    if not batch.plain and batch.size >= _WORTH_THREADS * threads:
        count = -(-count // threads) * threads
    chunks = [take([batch, *more], part) for part in split(batch.size, count)] if count > 1 else [[batch, *more]]
    pool = workers if isinstance(workers, Executor) else threads
    return np.hstack(map_chunks(partial(_unpacked, function), chunks, pool))


def _check_portable(payoff: Any) -> None:
    try:
        pickle.dumps(payoff)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "a process pool cannot send this payoff; define it at a module's top level, or use threads"
        ) from None


def _unpacked(function: Any, arguments: list[Any]) -> Array:
    return function(*arguments)

"""Parts of a batch. A record is an array whose last axis is the batch, or a list or named tuple of records."""

from typing import Any

import numpy as np

from ..common.arrays import Array


def take(record: Any, which: Any) -> Any:
    """The same record for some of the contracts, given as a slice or as indices."""
    if isinstance(record, np.ndarray):
        return record[..., which] if isinstance(which, slice) else record.take(which, axis=-1)
    if isinstance(record, list):
        return [take(part, which) for part in record]
    if isinstance(record, tuple) and hasattr(record, "_make"):
        return record._make([take(part, which) for part in record])
    return record


def kept(records: list[Any], mask: Array) -> list[Any]:
    return records if mask.all() else take(records, np.flatnonzero(mask))


def by_group(function: Any, keys: Array, *records: Any) -> Array:
    """`function(key, *records)` for the contracts of each key, with the results put back in order."""
    if len(keys) == 1 or keys.min() == keys.max():
        return function(keys[0].item(), *records)
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    results = np.concatenate([function(keys[g[0]].item(), *take(list(records), g)) for g in groups], axis=-1)
    return results.take(np.argsort(order), axis=-1)

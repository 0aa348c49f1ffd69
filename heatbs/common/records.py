"""Parts of a batch. A record is an array whose last axis is the batch, or a list or named tuple of records.

Anything else in a record, such as a flag or a function, belongs to the whole batch.
"""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar, cast

import numpy as np

from .arrays import Index, Mask
from .parallel import split

_Record = TypeVar("_Record")
_Result = TypeVar("_Result")


class once(Generic[_Result]):
    """A property of a `remembering` record that is computed on its first use. Its arrays must not be written to."""

    def __init__(self, compute: Callable[..., _Result]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, record: object, _: type | None = None) -> _Result:
        if record is None:
            return cast(_Result, self)
        found = record.__dict__[self._compute.__name__] = self._compute(record)
        return found


def remembering(kind: type[_Record]) -> type[_Record]:
    """A named tuple with room for what is computed `once`. A part of one, or a changed copy, starts afresh."""
    places = {name: place for place, name in enumerate(getattr(kind, "_fields", ()))}

    def _replace(self: tuple[object, ...], **changes: object) -> object:  # twice as quick as a named tuple's own
        fields = list(self)
        for name, value in changes.items():
            fields[places[name]] = value
        return tuple.__new__(type(self), fields)

    return type(kind.__name__, (kind,), {"__module__": kind.__module__, "__doc__": kind.__doc__, "_replace": _replace})


def take(record: _Record, which: slice | Index) -> _Record:
    """The same record for some of the batch."""
    if isinstance(record, np.ndarray):
        return cast(_Record, record[..., which] if isinstance(which, slice) else record.take(which, axis=-1))
    if isinstance(record, list | tuple):
        return _like(record, [take(part, which) for part in record])
    return record


def kept(record: _Record, mask: Mask) -> _Record:
    """The same record for those of the batch that the mask picks."""
    return record if _all(mask) else take(record, np.flatnonzero(mask))


def replaced(record: _Record, mask: Mask, part: _Record) -> _Record:
    """A new record, with `part` in place of those that the mask picks."""
    return part if _all(mask) else _replaced(record, np.flatnonzero(mask), part)


def parted(record: _Record, size: int, parts: int, multiple: int) -> list[_Record]:
    """A batch of this size in at most so many `parts`, each of which starts at a `multiple`."""
    return [take(record, part) for part in split(size, parts, multiple)] if parts > 1 else [record]


def joined(records: Sequence[_Record]) -> _Record:
    """One record from those of several parts of a batch."""
    first = records[0]
    if len(records) > 1 and isinstance(first, np.ndarray):
        return cast(_Record, np.concatenate(cast(list, records), axis=-1))
    if len(records) > 1 and isinstance(first, list | tuple):
        return _like(first, [joined(parts) for parts in zip(*cast(list, records), strict=True)])
    return first


def by_group(function: Callable[[int, _Record], _Result], keys: Index | Mask, record: _Record) -> _Result:
    """`function(key, part)` for the part of the batch that has each key, with the results put back in order."""
    if len(keys) == 1 or keys.min() == keys.max():
        return function(keys[0].item(), record)
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    results = [function(keys[group[0]].item(), take(record, group)) for group in groups]
    return take(joined(results), np.argsort(order))


def _all(mask: Mask) -> bool:
    return bool(np.count_nonzero(mask) == mask.size)  # far quicker than `all` on a small array


def _replaced(record: _Record, which: Index, part: _Record) -> _Record:
    if isinstance(record, np.ndarray):
        whole = record.copy()
        whole[..., which] = part
        return cast(_Record, whole)
    if isinstance(record, list | tuple):
        pairs = zip(record, cast(list, part), strict=True)
        return _like(record, [_replaced(old, which, new) for old, new in pairs])
    return record


def _like(record: _Record, parts: list[object]) -> _Record:
    make: Callable[..., _Record] = getattr(record, "_make", type(record))
    return make(parts)

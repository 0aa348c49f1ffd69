"""Contracts and their markets as flat arrays, one entry for each contract."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..contracts import Option
from ..heat.checks import Array, common_shape
from ..heat.errors import InputError
from ..market import Market
from ..transform import Span


class Batch(NamedTuple):
    sign: Array  # 1 for a call, −1 for a put
    strike: Array
    expiry: Array
    spot: Array
    today: Array  # the time at which the value is wanted
    rate: Array
    dividend_yield: Array
    vol: Array

    @property
    def size(self) -> int:
        return len(self.spot)

    @property
    def scale(self) -> Array:
        """What `tol` is a fraction of."""
        return np.maximum(self.spot, self.strike)

    def span(self, start: Array, end: Array) -> Span:
        length = end - start
        return Span(0.5 * self.vol**2 * length, self.rate * length, self.dividend_yield * length)


def flatten(option: Option, market: Market, **others: Any) -> tuple[Batch, tuple[int, ...]]:
    """The batch and its original shape. `others` may replace the spot or give `today`."""
    if not isinstance(option, Option) or not isinstance(market, Market):
        given = f"{type(option).__name__} and {type(market).__name__}"
        raise InputError(f"expected an Option and then a Market, got {given}")
    fields = {**option._fields(), **market._fields(), "today": 0.0, **others}
    shape = common_shape(**fields)
    fields["sign"] = 2.0 * (fields.pop("kind") == "call") - 1
    table = np.empty((len(fields), *shape))
    for row, values in enumerate(fields.values()):
        table[row] = values
    return Batch(**dict(zip(fields, table.reshape(len(fields), math.prod(shape)), strict=True))), shape


def take(record: Any, which: Any) -> Any:
    """The same record for some of the contracts. The batch is the last axis of every array in it."""
    if isinstance(record, np.ndarray):
        return record[..., which] if isinstance(which, slice) else record.take(which, axis=-1)
    if isinstance(record, list):
        return [take(part, which) for part in record]
    if isinstance(record, tuple) and hasattr(record, "_make"):
        return record._make([take(part, which) for part in record])
    return record

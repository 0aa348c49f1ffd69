"""An experiment's numbers, as named columns of equal length. Its figure is drawn from these alone."""

import csv
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, Mask
from ...common.errors import AccuracyWarning

Table = dict[str, Array]


def table(**columns: ArrayLike) -> Table:
    """The columns, broadcast against each other and flattened."""
    return dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))


def stack(tables: Iterable[Table]) -> Table:
    parts = list(tables)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def where(rows: Table, keep: Mask) -> Table:
    return {name: column[keep] for name, column in rows.items()}


def split(rows: Table, by: str) -> dict[str | float, Table]:
    """The rows for each value of one column, in order of first appearance."""
    return {key: where(rows, rows[by] == key) for key in dict.fromkeys(rows[by].tolist())}


def write_csv(rows: Table, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(rows)
        writer.writerows(zip(*(column.tolist() for column in rows.values()), strict=True))


@contextmanager
def failures_expected() -> Iterator[list[warnings.WarningMessage]]:
    """Some experiments fail on purpose. There a warning is a result, so it is collected and not shown."""
    with warnings.catch_warnings(record=True, action="always", category=AccuracyWarning) as caught:
        yield caught

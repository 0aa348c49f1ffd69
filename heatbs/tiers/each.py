"""A formula for one problem, made into a function of a batch.

NumPy takes about a microsecond for each operation, however short its arrays. So a long formula is far quicker for one
problem if it is compiled; and it can say `if`, where arrays need masks.
"""

from collections.abc import Iterator
from inspect import get_annotations
from itertools import count
from typing import get_args

import numpy as np

from .jit import Marked, compiled_in_place, helper

# As in `dataclasses`, the code is written out for each signature. All of the numbers travel in one table, so however
# they are laid out, there is one loop to compile.
_SOURCE = """
def loop(table):
    for c in range(table.shape[1]):
        {cells} = formula({numbers})

def batched({names}):
    table = empty(({size}, *{first}.shape))
    {rows} = {names}
    run(table if table.ndim == 2 else table.reshape({size}, table[0].size))
    return {results}
"""
# Measured: about the seconds that Python takes for each number of a formula.
_SECONDS_A_NUMBER = 1e-6
_FROM_A_ROW = {float: "table[{}]", bool: "table[{}] > 0", int: "table[{}].astype(int)"}


def for_each(formula: Marked) -> Marked:
    """Its annotations say what it takes, which is numbers and named tuples of them; and what it gives.

    In place of each number it then takes an array, which broadcasts to the shape of the first, and gives arrays.

    >>> @for_each
    ... def clipped(x: float, most: float) -> tuple[float, bool]:
    ...     return min(x, most), x > most
    >>> clipped(np.array([1.0, 3.0]), 2)
    (array([1., 2.]), array([False,  True]))
    """
    kinds, free = get_annotations(formula), count()
    gives = kinds.pop("return")
    taken = {name: _rows_for(kind, free) for name, kind in kinds.items()}
    given = {next(free): kind for kind in get_args(gives) or [float] * len(getattr(gives, "_fields", ())) or [gives]}
    results = ", ".join(_FROM_A_ROW[kind].format(row) for row, kind in given.items())
    first = next(iter(taken))
    source = _SOURCE.format(
        cells=_listed(list(given), "table[{}, c]"),
        numbers=", ".join(f"{name * (len(rows) > 1)}{_listed(rows, 'table[{}, c]')}" for name, rows in taken.items()),
        names=", ".join(taken),
        size=next(free),
        first=f"{first}[0]" if len(taken[first]) > 1 else first,
        rows=", ".join(_listed(rows, "table[{}]") for rows in taken.values()),
        results=f"gives({results})" if hasattr(gives, "_fields") else results,
    )
    scope = {**kinds, "gives": gives, "__name__": formula.__module__, "formula": helper(formula), "empty": np.empty}
    exec(compile(source, f"<for each {formula.__name__}>", "exec"), scope)
    scope["loop"].__qualname__ = f"{formula.__name__}_for_each"  # which names its machine code
    scope["run"] = run = compiled_in_place(scope["loop"], origin=formula)
    run.forecast = lambda table: _SECONDS_A_NUMBER * table.size
    scope["batched"].__doc__, scope["batched"].formula = formula.__doc__, formula
    return scope["batched"]


def _rows_for(kind: type, free: Iterator[int]) -> list[int]:
    return [next(free) for _ in getattr(kind, "_fields", [kind])]


def _listed(rows: list[int], cell: str) -> str:
    return f"({', '.join(map(cell.format, rows))})"

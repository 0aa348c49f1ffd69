"""A formula for one problem, made into a function of a batch.

NumPy takes about a microsecond for each operation, however short its arrays. So a long formula is far quicker for one
problem if it is compiled; and it can say `if`, where arrays need masks.
"""

from collections.abc import Iterator
from inspect import get_annotations
from itertools import count
from typing import Any, get_args, get_origin

import numpy as np

from .jit import compiled_in_place, helper
from .marks import Marked

# As in `dataclasses`, the code is written out for each formula. All of its numbers travel in one table, so there is one
# loop to compile, however the arrays are laid out.
_SOURCE = """
def loop(table):
    for c in range(table.shape[1]):
        {results_in_a_column} = formula(*{arguments_in_a_column})

def batched(*arguments):
    table = empty(({rows}, *arguments{first}.shape))
    {arguments_in_rows} = arguments
    run(table if table.ndim == 2 else table.reshape({rows}, table[0].size))
    return {results_in_rows}
"""
# Measured: about the seconds that Python takes for each number of a formula.
_SECONDS_A_NUMBER = 1e-6
_AS_TYPE = {bool: " > 0", int: ".astype(int)"}


def for_each(formula: Marked) -> Marked:
    """Its annotations say what it takes and gives: numbers, and tuples of them. A result may be a `bool` or an `int`.

    In place of each number it then takes an array, which broadcasts to the shape of the first, and gives arrays.

    >>> @for_each
    ... def clipped(x: float, most: float) -> tuple[float, bool]:
    ...     return min(x, most), x > most
    >>> clipped(np.array([1.0, 3.0]), 2)
    (array([1., 2.]), array([False,  True]))
    """
    *arguments, results = get_annotations(formula).values()
    scope: dict[str, Any] = {"__name__": formula.__module__, "formula": helper(formula), "empty": np.empty}

    def written(kind: type, rows: Iterator[int], cell: str, is_built: bool) -> str:
        """The expression for a value of this kind in the next `rows`, which is to be built, or else assigned to."""
        if not (parts := _parts(kind)):
            return cell.format(row=next(rows), as_type=_AS_TYPE.get(kind, ""))
        name = kind.__name__ if is_built and hasattr(kind, "_fields") else ""
        scope[name] = kind
        return f"{name}({''.join(written(part, rows, cell, is_built) + ', ' for part in parts)})"

    taken, by_column, by_row = tuple[*arguments], count(), count()  # type: ignore[valid-type]
    source = _SOURCE.format(
        arguments_in_a_column=written(taken, by_column, "table[{row}, c]", is_built=True),
        results_in_a_column=written(results, by_column, "table[{row}, c]", is_built=False),
        arguments_in_rows=written(taken, by_row, "table[{row}]", is_built=False),
        results_in_rows=written(results, by_row, "table[{row}]{as_type}", is_built=True),
        rows=next(by_row),
        first="[0][0]" if _parts(arguments[0]) else "[0]",
    )
    exec(compile(source, f"<for each {formula.__name__}>", "exec"), scope)
    loop, batched = scope["loop"], scope["batched"]
    loop.__qualname__ = f"{formula.__name__}_for_each"  # which names its machine code
    scope["run"] = run = compiled_in_place(loop, origin=formula)
    run.forecast = lambda table: _SECONDS_A_NUMBER * table.size
    return batched


def _parts(kind: type) -> tuple[type, ...]:
    """The kinds in a tuple. Each field of a named one is a float."""
    return get_args(kind) if get_origin(kind) is tuple else (float,) * len(getattr(kind, "_fields", ()))

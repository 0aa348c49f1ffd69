"""Each position's value and Greeks, and their sums for each underlying."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..common.arrays import Array
from .rows.meaning import Rows
from .valuing import GREEKS

POSITIONS = tuple(f"position_{name}" for name in GREEKS)
_SHOWN = 20  # underlyings, in the notes


def of_positions(rows: Rows, results: Mapping[str, Array]) -> dict[str, Array]:
    units = rows.positions.units
    found = {f"position_{name}": units * results[f"model_{name}"] + 0.0 for name in GREEKS}
    return found | {"position_error": np.abs(found["position_error"])}


def totals_of(rows: Rows, positions: Mapping[str, Array]) -> pd.DataFrame:
    """With the number of `positions` in each, and of those that are `left_out` for want of a value or a quantity."""
    each = pd.DataFrame(dict(zip(GREEKS, positions.values(), strict=True)))
    each = each.assign(positions=each["value"].notna(), left_out=each["value"].isna())
    return each.groupby(rows.positions.underlying).sum(min_count=1)


def _shown(number: float, digits: int = 6) -> str:
    return f"{number:,.0f}" if abs(number) >= 10 ** (digits - 1) else f"{number:,.{digits}g}"


def in_words(totals: pd.DataFrame) -> Iterator[str]:
    for name, total in totals[totals["positions"] > 0].head(_SHOWN).iterrows():
        greeks = ", ".join(f"{greek} {_shown(total[greek])}" for greek in GREEKS[2:])
        held = f"{total['positions']:,.0f} position(s){name and ' on '}{name}"
        yield f"total of {held}: value {total['value']:,.2f} ± {_shown(total['error'], 2)}, {greeks}"
    if (more := np.count_nonzero(totals["positions"]) - _SHOWN) > 0:
        yield f"and {more:,} more underlyings; see --totals"
    if left_out := totals["left_out"].sum():
        yield f"warning: the totals leave out {left_out:,} row(s) that have no value or no quantity"

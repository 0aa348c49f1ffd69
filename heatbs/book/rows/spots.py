"""Each row's spot."""

import shlex

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from ..cells.dates import shown
from ..cells.numbers import Objects, each_distinct
from .columns import Columns
from .fields import numbers
from .names import Names

_NAMES_SHOWN = 3


def read_spots(columns: Columns, names: Names, days: Array, futures: Array, of_markets: Array) -> Array:
    """From a row's `futures` price or its cell; a --spot for its root, underlying or day; its market; or for all."""
    given = {name: float(value) for name, value in columns.flags.spot.items()}
    named = {name: value for name, value in given.items() if name}
    # An adjusted contract delivers something else than the share that its cell or its underlying's flag prices.
    values = np.where(names.adjusted, np.nan, numbers(columns, "spot", np.isnan(futures)))
    values = np.where(np.isnan(futures), values, futures)
    if named:
        dates = each_distinct(lambda day: shown(day) if isinstance(day, float) else "", pd.Series(days))
        for each in (names, names._replace(underlying=dates)):
            values = np.where(np.isnan(values), each.looked_up(named, np.nan).astype(float), values)
        columns.warn_of_unknown("--spot", given, {*names.root, *names.underlying, *dates})
    if "" not in given or columns.flags.markets.keys() - {""}:
        values = np.where(np.isnan(values), of_markets, values)
    for root in pd.unique(names.root[lacking := names.adjusted & np.isnan(values)]):
        advice = f"give its worth a share with --spot {root}=PRICE"
        columns.reject(lacking & (names.root == root), f"the root {root} has an adjusted deliverable; {advice}")

    blank = np.isnan(values) & ~names.adjusted
    if "" in given:
        common, origin, which, underlyings = given[""], "--spot", "--spot", names.underlying
    elif columns.spot_above:
        common, origin, which = (
            columns.spot_above.values(columns.decimal)[0],
            "above the header",
            "spot above the header",
        )
        # Cboe's old tables have many roots for the one underlying of their title.
        underlyings = np.where("underlying" in columns, names.underlying, "")
    else:
        columns.reject(blank, "is missing; --spot supplies it", "spot")
        return values
    columns.note_default("spot", blank, f"{common:.10g}", origin)
    _doubt_one_spot(columns, blank, underlyings, days, which)
    return np.where(blank, common, values)


def _doubt_one_spot(columns: Columns, rows: Mask, underlyings: Objects, days: Array, origin: str) -> None:
    dates = [shown(day) for day in np.unique(days[rows & np.isfinite(days)])]
    for what, names in (("underlyings", sorted({*underlyings[rows]} - {""})), ("dates", dates)):
        if len(names) > 1:
            flags = " ".join(f"--spot {shlex.quote(name)}=PRICE" for name in names[:_NAMES_SHOWN])
            advice = f"add a column of spots, or pass {flags}{' and so on' * (len(names) > _NAMES_SHOWN)}"
            columns.doubt(rows, f"one {origin} cannot serve {len(names):,} {what}; {advice}")

"""`price_ladder`: what the positions on each underlying are worth, in each scenario."""

import warnings
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from ..common.arrays import Array, Index
from ..common.errors import AccuracyWarning
from ..common.hints import Numbers
from ..common.progress import Progress
from ..common.records import take
from ..pricing.queries.scenarios import scenarios, shocks_of
from .api import Priced, understood_with
from .markets import held, quietly
from .rows.columns import places
from .valuing import in_batches

_SPOT_SHOCKS, _VOL_SHOCKS, _DAYS = np.arange(-5, 6) / 20, (-0.05, 0.0, 0.05), (0.0, 1.0)


def price_ladder(
    table: pd.DataFrame,
    spot_shocks: Numbers | None = None,
    vol_shocks: Numbers | None = None,
    days: Numbers | None = None,
    **flags: object,
) -> pd.DataFrame:
    """A book's value in each scenario, as from `heatbs book --scenarios`. The flags are `price_book`'s.

    There is a row for each `underlying`, `spot`, `vol` and `days`, with the total `value`, its `error`, the `profit`
    over today's value, and the number of rows `left_out`. In a book with no quantities, each row is one unit.

    Parameters
    ----------
    spot_shocks, vol_shocks, days : as `heatbs.scenarios` has them. By default the spot moves by up to 25% in steps
        of 5%, and the vol by 5 points each way, today and tomorrow.

    Examples
    --------
    >>> table = pd.DataFrame({"Type": ["C", "P"], "Strike": 100, "Expiry": 1.0, "Qty": [10, -10]})
    >>> price_ladder(table, [-0.1, 0.1], 0, 0, spot=100, rate=0.05, vol=0.2)["profit"].round(2).tolist()
    [-100.0, 100.0]
    """
    shocks, (book, settings) = checked_shocks(spot_shocks, vol_shocks, days), understood_with(table, flags)
    tol, workers, progress = settings
    priced = book.priced(tol, workers, None)
    found = ladder_of(priced, shocks, tol, workers, progress or (lambda *_: None))
    found.attrs["notes"] = priced.table.attrs["notes"] + found.attrs["notes"]
    return found


def checked_shocks(spot: Numbers | None, vol: Numbers | None, days: Numbers | None) -> tuple[Array, Array, Array]:
    return shocks_of(
        _SPOT_SHOCKS if spot is None else spot, _VOL_SHOCKS if vol is None else vol, _DAYS if days is None else days
    )


def ladder_of(
    priced: Priced, shocks: tuple[Array, Array, Array], tol: float, workers: int | Executor | None, progress: Progress
) -> pd.DataFrame:
    """Each row starts from the market that it was priced in. The notes are those that the ladder adds."""
    rows, results, shape = priced.rows, priced.results, tuple(map(len, shocks))
    vol, units = rows.vol_or(results["implied_vol"]), rows.positions.units
    codes, names = pd.factorize(rows.positions.underlying, sort=True)
    sums, left_out = np.zeros((len(names), 3, *shape)), np.ones(len(vol), bool)
    # If today is among the scenarios, a profit counts from that, so that it is exactly 0 there.
    today = tuple(np.flatnonzero(each == 0)[:1] for each in shocks)

    def solve(which: Index) -> None:
        found = scenarios(*held(*take((rows, vol), which)), *shocks, tol=tol, workers=workers)
        value, error = rows.exotics.payout[which] * [found.value, found.error]
        before = value[today][0] if all(map(len, today)) else results["model_value"][which]
        held_now = [value * units[which], error * np.abs(units[which]), (value - before) * units[which]]
        np.add.at(sums, codes[which], np.moveaxis(np.array(held_now), -1, 0))
        left_out[which] = False

    with quietly(), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "tol=.* was not reached", AccuracyWarning)
        among = np.isfinite(results["model_value"] * units)
        refusals = list(in_batches(rows, among, solve, progress, 1 / (shape[1] * shape[2])))
    sums[~np.isin(np.arange(len(names)), codes[~left_out])] = np.nan
    index = pd.MultiIndex.from_product([names, *shocks], names=["underlying", "spot", "vol", "days"])
    columns = dict(zip(("value", "error", "profit"), sums.swapaxes(0, 1).reshape(3, -1), strict=True))
    lacking = np.bincount(codes[left_out], minlength=len(names)).repeat(np.prod(shape))
    found = pd.DataFrame(columns, index).assign(left_out=lacking).reset_index()
    notes = found.attrs["notes"] = []
    if any(each.category is AccuracyWarning for each in caught):
        notes.append("warning: tol was not reached for some rows in some scenarios; see the ladder's errors")
    if left_out.any():
        example = "".join(f"; {places(priced.table, [row])[0]}: {why}" for row, why in refusals[:1])
        notes.append(f"warning: the scenarios leave out {left_out.sum():,} row(s){example}")
    return found

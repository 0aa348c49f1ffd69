"""`price_book`."""

import datetime
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import NamedTuple, SupportsFloat, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.hints import Function, HasArray
from ..common.parallel import thread_count
from ..market import Dividend
from ..pricing.settings import DEFAULT_TOL, Settings
from .files.layouts import Source, is_two_sided, one_contract_a_row
from .files.limits import check_size
from .rows.columns import Columns, places
from .rows.flags import Flags, by_role, listed_dividends
from .rows.meaning import Rows, interpret
from .valuing import RESULTS, value_rows

ADDED = (*RESULTS, "status")
# A date, a time in years or an amount, as a cell might hold it.
_Cell: TypeAlias = str | SupportsFloat | datetime.date | np.datetime64
_Date = TypeVar("_Date", bound=_Cell)


def price_book(
    table: pd.DataFrame,
    *,
    spot: SupportsFloat | None = None,
    rate: SupportsFloat | Function | None = None,
    dividend_yield: SupportsFloat | Function | None = None,
    vol: SupportsFloat | Function | None = None,
    exercise: str | None = None,
    dividends: Iterable[Dividend | Sequence[_Cell]] | Mapping[_Date, _Cell] | HasArray | Dividend | None = (),
    date: _Cell | None = None,
    columns: Mapping[str, Hashable] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    tol: float = DEFAULT_TOL,
    workers: int | Executor | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> pd.DataFrame:
    """A copy of `table` with each row's value, Greeks, implied volatility and status. It is `heatbs book`.

    A row with a vol is priced. A row with a quote gets its implied volatility, and the Greeks at it. A bad row keeps
    its place, with the reason in `status`. `.attrs["notes"]` of the result says how the table was read.

    Parameters
    ----------
    spot, rate, dividend_yield, vol, exercise : for the rows that lack them
    dividends : for every row: each a `Dividend`, or a pair such as ("2026-03-13", 1.5) or (0.9, "3%"). A Series
        or a dict gives the amount at each date.
    date : the valuation date; by default the table's, or else today
    columns : such as {"strike": "K"}, in place of a guess. None for a name leaves that role with no column.
    units : for numbers with none, such as {"vol": "percent", "expiry": "days"}
    decimal, date_order : "." or ","; "dmy", "mdy" or "ymd". Needed only where the cells do not settle it.
    tol, workers : as for `heatbs.price`
    progress : called with the number of rows done and the number to do

    Examples
    --------
    >>> table = pd.DataFrame({"Type": ["C", "P", "?"], "Strike": 100, "Expiry": 1.0, "Vol": "20%"})
    >>> price_book(table, spot=100, rate=0.05)[["model_value", "status"]].round(4)
       model_value                              status
    0      10.4506                                  ok
    1       5.5735                                  ok
    2          NaN  row 2: Type '?' is not call or put
    """
    paid, columns, units = listed_dividends(dividends), by_role("columns", columns), by_role("units", units)
    flags = Flags(spot, rate, dividend_yield, vol, exercise, paid, date, columns, units, decimal, date_order)
    return understand(table, flags).priced(tol, workers, progress)


class Book(NamedTuple):
    table: pd.DataFrame
    rows: Rows
    notes: list[str]
    decimal: str

    def priced(
        self, tol: float, workers: int | Executor | None, progress: Callable[[int, int], object] | None
    ) -> pd.DataFrame:
        thread_count(None if isinstance(workers, Executor) else workers)  # refused here, and not row by row
        if progress is not None and not callable(progress):
            raise InputError(f"progress must be a function of the rows done and the rows to do, got {progress!r}")
        results, problems = value_rows(self.rows, Settings(tol).tol, workers, progress or (lambda *_: None))
        bad, status = np.flatnonzero(problems != ""), np.full(len(problems), "ok", object)
        status[bad] = [f"{place}: {why}" for place, why in zip(places(self.table, bad), problems[bad], strict=True)]
        priced = self.table.assign(**dict(zip(RESULTS, results, strict=True)), status=status)
        priced.attrs["notes"] = self.notes
        return priced


def understand(table: pd.DataFrame, flags: Flags) -> Book:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, got {type(table).__name__}; read_book reads a file")
    if table.columns.nlevels > 1:
        raise InputError("the columns have several levels; give each one name")
    check_size(*table.shape)
    source, table = Source(**table.attrs.get("heatbs", {})), table.copy(deep=False)
    table.attrs, notes = {}, [source.note] if source.note else []
    if is_two_sided(table.columns):
        table = one_contract_a_row(table)
        notes.append("each line holds a call and a put, which become two rows")
    columns = Columns(table, flags, source)
    rows = interpret(columns)
    notes += columns.summary() + columns.notes
    for name in (name for name in ADDED if name in table.columns):
        new_name = f"input_{name}"
        while new_name in table.columns:
            new_name = f"input_{new_name}"
        table = table.rename(columns={name: new_name})
        notes.append(f"the book's own {name!r} is kept as {new_name!r}")
    return Book(table, rows, notes, columns.decimal)

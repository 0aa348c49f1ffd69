"""`price_book`, in the two stages that the command shares: `understand` a table, and then have it `priced`."""

import datetime
import inspect
from collections.abc import Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import takewhile
from operator import itemgetter
from typing import NamedTuple, SupportsFloat, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from ..common.arrays import Array, Mask
from ..common.errors import InputError
from ..common.hints import Function, HasArray
from ..common.parallel import thread_count
from ..common.progress import Progress
from ..market import Dividend, Market
from ..pricing.settings import DEFAULT_TOL, Settings
from .files.layouts import Source
from .files.limits import check_size
from .forwards import with_forwards, with_no_forwards
from .markets import quietly
from .plausibility import judged
from .rates import with_rates
from .reports import disagreement, of_futures
from .rows.columns import Columns, places
from .rows.flags import Flags
from .rows.meaning import Rows, implies_its_rate, interpret
from .rows.sides import one_contract_a_row
from .totals import POSITIONS, in_words, of_positions, totals_of
from .valuing import RESULTS, TERMS, value_rows, with_notes_on_vols

_WITH_QUOTES = ("forward", "bid_vol", "ask_vol", "note", *TERMS)
_ALWAYS = (*(name for name in RESULTS if name not in _WITH_QUOTES), "status")
# A date, a time in years or an amount, as a cell might hold it.
_Cell: TypeAlias = str | SupportsFloat | datetime.date | np.datetime64
_Time: TypeAlias = str | datetime.time
_Date = TypeVar("_Date", bound=_Cell)
_Dividends: TypeAlias = Iterable[Dividend | Sequence[_Cell]] | Mapping[_Date, _Cell] | HasArray | Dividend


def price_book(
    table: pd.DataFrame,
    *,
    spot: SupportsFloat | Mapping[str, SupportsFloat] | None = None,
    rate: SupportsFloat | Function | None = None,
    dividend_yield: SupportsFloat | Function | None = None,
    vol: SupportsFloat | Function | None = None,
    kind: str | None = None,
    exercise: str | None = None,
    expiry: _Cell | datetime.timedelta | None = None,
    expiry_time: _Time | Mapping[str, _Time] | None = None,
    dividends: _Dividends[_Date] | Mapping[str, _Dividends[_Date]] | None = (),
    futures: bool = False,
    date: _Cell | None = None,
    columns: Mapping[str, Hashable] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    tol: float = DEFAULT_TOL,
    workers: int | Executor | None = None,
    progress: Progress | None = None,
    markets: Market | Mapping[str, Market] | None = None,
    multiplier: SupportsFloat | Mapping[str, SupportsFloat] | None = None,
) -> pd.DataFrame:
    """A copy of `table` with each row's value, Greeks, implied volatility and status, as from `heatbs book`.

    A row with a vol is priced. A row with a quote gets its implied volatility, and the Greeks at it. A bad row keeps
    its place, with the reason in `status`. `.attrs["notes"]` of the result says how the table was read, and
    what put–call parity implied; a note that starts with "warning" needs a look.

    With a column of quantities, it also has each position's value and Greeks, and `.attrs["totals"]` has their sums as
    a dict for each underlying.

    Parameters
    ----------
    table : an option on each row, or a call and a put. Each column's role, such as "strike", is guessed from its name.
    spot, rate, dividend_yield, vol, kind, exercise, expiry : for the rows that lack them. `spot` may be a dict by
        underlying. With no yield, or no rate, pairs of quoted calls and puts imply it.
    expiry_time : of an expiry that is a bare date, such as "16:15", or {"SPX": "09:30"} for the options
        whose symbols have that root
    dividends : for every row: each a `Dividend`, or a pair such as ("2026-03-13", 1.5) or (0.9, "3%"). A Series
        or a dict gives the amount at each date. Or else a dict of those by underlying.
    futures : whether each spot is a futures price, as in Black-76. It is then the forward, and no yield is implied.
    date : the valuation date, with or without a time; by default the table's, or else today
    columns : the column for a role, such as {"strike": "K"}, in place of a guess. None leaves that role with no column.
    units : for numbers with none, such as {"vol": "percent", "expiry": "days", "price": "underlying"}
    decimal : the decimal mark, "." or ",", if the cells do not settle it
    date_order : "dmy", "mdy" or "ymd", likewise
    tol, workers : as for `heatbs.price`
    progress : called with the number of rows done and the number to do
    markets : a `Market` for each underlying, or one for all. It supplies what a row's cells lack, before any flag does.
    multiplier : the units in a contract, if no cell says; by default 100 for a US symbol, and else 1. It may be a dict.

    Examples
    --------
    >>> table = pd.DataFrame({"Type": ["C", "P", "?"], "Strike": 100, "Expiry": 1.0, "Vol": "20%"})
    >>> price_book(table, spot=100, rate=0.05)[["model_value", "status"]].round(4)
       model_value                              status
    0      10.4506                                  ok
    1       5.5735                                  ok
    2          NaN  row 2: Type '?' is not call or put
    """
    return understand(table, Flags.of(locals())).priced(tol, workers, progress).table


class Priced(NamedTuple):
    """The table with its results, and what a plot or a summary needs of them."""

    table: pd.DataFrame
    rows: Rows
    results: dict[str, Array]
    ok: Mask
    notes: list[str]  # those that the pricing added
    totals: pd.DataFrame | None  # if it has quantities


class Book(NamedTuple):
    """A table that has been understood, and not yet priced."""

    table: pd.DataFrame
    rows: Rows
    notes: list[str]
    decimal: str
    added: dict[str, str]  # the label of each column that the result adds
    trusted: bool  # whether the caller has said that the strikes or the quotes are plain money
    implied_rate: bool

    @property
    def has_quantities(self) -> bool:
        return POSITIONS[0] in self.added

    def with_forwards(self, workers: int | Executor | None, progress: Progress | None) -> tuple[Rows, list[str]]:
        """The rows with their forwards, once the table has been checked as a whole; and the notes on that."""
        thread_count(None if isinstance(workers, Executor) else workers)  # refused here, and not row by row
        if progress is not None and not callable(progress):
            raise InputError(f"progress must be a function of the rows done and the rows to do, got {progress!r}")
        notes: list[str] = []
        with quietly():
            try:
                return judged(self.rows, with_forwards(self.rows, workers, notes), self.trusted, notes), notes
            except InputError as refusal:  # the rows that it is about will meet it again
                told = f"warning: no forward is implied and the table is not checked, since {refusal}"
                return with_no_forwards(self.rows), [told]

    def priced(self, tol: float, workers: int | Executor | None, progress: Progress | None) -> Priced:
        tol, (rows, notes) = Settings(tol).tol, self.with_forwards(workers, progress)
        with quietly():
            found, problems, vague = value_rows(rows, tol, workers, progress or (lambda *_: None))
            results = dict(zip(RESULTS, found, strict=True))
            notes += disagreement(self.rows, rows, results["implied_vol"], results["bid_vol"], results["ask_vol"])
            rows = with_notes_on_vols(rows, results["implied_vol"])

        problems = np.where(problems == "", rows.positions.faults, problems)
        bad, status = np.flatnonzero(problems != ""), np.full(len(problems), "ok", object)
        status[bad] = [f"{place}: {why}" for place, why in zip(places(self.table, bad), problems[bad], strict=True)]
        if len(doubted := np.flatnonzero(vague & (problems == ""))):
            listed = ", ".join(places(self.table, doubted[:3])) + (", and so on" if len(doubted) > 3 else "")
            notes.append(
                f"warning: a Greek's estimated error is a large part of its size in {len(doubted)} of the rows "
                f"({listed}), as gamma's is at an exercise boundary; a smaller tol may help"
            )
        if 0 < len(bad) == len(status):
            notes.append("warning: no row is ok")
        positions = of_positions(rows, results) if self.has_quantities else {}
        columns = {**results, "status": status, "note": rows.quotes.note, **positions}
        table = self.table.assign(**{label: columns[name] for name, label in self.added.items()})
        totals = totals_of(rows, positions) if positions else None
        if totals is not None:
            notes += in_words(totals)
            table.attrs["totals"] = totals.to_dict("index")
        table.attrs["notes"] = self.notes + notes
        return Priced(table, rows, results, problems == "", notes, totals)


def understood_with(
    table: pd.DataFrame, flags: Mapping[str, object]
) -> tuple[Book, tuple[float, int | Executor | None, Progress | None]]:
    """With `price_book`'s flags. The rest of those are `tol`, `workers` and `progress`."""
    (given := inspect.signature(price_book).bind(table, **flags)).apply_defaults()
    return understand(table, Flags.of(given.arguments)), itemgetter("tol", "workers", "progress")(given.arguments)


def understand(table: pd.DataFrame, flags: Flags) -> Book:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, got {type(table).__name__}; read_book reads a file")
    if table.columns.nlevels > 1:
        raise InputError("the columns have several levels; give each one name")
    check_size(*table.shape)
    source, table = Source(**table.attrs.get("heatbs", {})), table.copy(deep=False)
    table.attrs = {}
    table, named, shared, sides = one_contract_a_row(table, flags.columns)
    with quietly():
        columns = Columns(table, replace(flags, columns=named), source, shared)
        rows = interpret(columns)
        notes = [*filter(None, [source.note]), *sides, *columns.summary(), *columns.notes]
        notes += of_futures(rows) if flags.futures else []
        if implied_rate := implies_its_rate(columns):
            rows = with_rates(rows, notes)
    table, added = _with_room_for(
        _ALWAYS + _WITH_QUOTES * columns.quoted + POSITIONS * ("quantity" in columns), table, notes
    )
    return Book(table, rows, notes, columns.decimal, added, "money" in flags.units.values(), implied_rate)


def _with_room_for(
    results: Sequence[str], table: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table, and a label for each result that it does not use.

    A book's own "note" or "forward" keeps its name, since programs read it by that. Results from before do not.
    """
    own, added = set(takewhile(lambda label: label != results[0], table.columns)), {}
    for name in results:
        added[name] = label = f"model_{name.removeprefix('model_')}" if name not in _ALWAYS and name in own else name
        if label != name:
            notes.append(f"the book has its own {name!r}, so the result is in {label!r}")
        new_label = label
        while new_label in table.columns:
            new_label = f"input_{new_label}"
        if new_label != label:
            table = table.rename(columns={label: new_label})
            notes.append(f"the book's own {label!r} is kept as {new_label!r}")
    return table, added

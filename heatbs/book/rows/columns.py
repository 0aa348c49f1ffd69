"""A table's columns by role, with a record of what was assumed and of what is wrong with each row."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import pandas as pd

from ...common.arrays import Array, Index, Mask
from ...common.errors import InputError
from ..cells.dates import date_from_1904
from ..cells.headers import OPTIONAL, QUOTES
from ..cells.numbers import BLANK, MARKED, NUMBER, Numbers, Objects, each_distinct, read_number, read_numbers
from ..cells.symbols import Symbols, read_symbols
from ..cells.words import split_strike, without_settled_mark
from ..files.layouts import Source
from .flags import Flags
from .roles import find_roles

_NUMERIC = ("spot", "strike", "expiry", "rate", "dividend_yield", "vol", *QUOTES)


def places(table: pd.DataFrame, rows: Index | list[int]) -> list[str]:
    """What a message calls each of these rows: its line in the file, or else its label."""
    word = "line" if table.index.name == "line" else "row"
    return [f"{word} {label}" for label in table.index[rows]]


class Columns:
    """`columns["strike"]` is the column with that role, and `at` holds each role's position.

    A row with a problem is not priced. A row with a doubt is, but not from its quote.
    """

    def __init__(self, table: pd.DataFrame, flags: Flags, source: Source, shared: Collection[int]) -> None:
        self.table, self.flags, self.source, self.size = table, flags, source, len(table)
        self.at = find_roles(table, flags, shared)
        self.consulted: set[int] = set()  # the columns that have no role, and yet told something
        self.notes: list[str] = []
        self._completed: dict[str, pd.Series] = {}  # the columns that a flag adds to
        if source.from_1904:
            self._spell_out_dates()
        self.problems, self._sound = np.full(self.size, "", object), np.ones(self.size, bool)
        self.doubts = np.full(self.size, "", object)  # why a row's quote, if it has one, cannot be used
        self._reject_damaged()
        self._intact = self._sound.copy()
        if flags.expiry is not None:
            self._supply_expiry()

    def __contains__(self, role: str) -> bool:
        return role in self.at or role in self._completed

    def __getitem__(self, role: str) -> pd.Series:
        return self._completed[role] if role in self._completed else self.table.iloc[:, self.at[role]]

    def or_blank(self, role: str) -> pd.Series:
        """A role's cells, which are all NaN if it has no column."""
        return self[role] if role in self else pd.Series(np.full(self.size, np.nan))

    def unused(self) -> list[tuple[int, pd.Series]]:
        """The position and the cells of each column that has no role."""
        return [(i, cells) for i, (_, cells) in enumerate(self.table.items()) if i not in self.at.values()]

    @property
    def quoted(self) -> bool:
        return any(role in self.at for role in QUOTES)

    @cached_property
    def numbers(self) -> dict[str, Numbers]:
        """The numbers in each role's column.

        A damaged line has none, so that its shifted cells cast no doubt on the units of the rest.
        """
        cells = {role: self[role] for role in _NUMERIC if role in self}
        for role, number_in in (("strike", lambda cell: split_strike(cell)[0]), ("last", without_settled_mark)):
            if role in cells and cells[role].dtype.kind not in "iuf":
                cells[role] = pd.Series(each_distinct(number_in, cells[role]), dtype=object)
        return {role: read_numbers(each).only(self._intact) for role, each in cells.items()}

    @cached_property
    def spot_above(self) -> Numbers | None:
        if self.source.spot is None or "" in self.flags.spot:
            return None
        return read_numbers(pd.Series([self.source.spot], dtype=object))

    @cached_property
    def symbols(self) -> Symbols:
        return read_symbols(self.or_blank("symbol"))

    @cached_property
    def decimal(self) -> str:
        """The decimal mark that the clear cells use. It matters only to those like 1.234."""
        by_role = {role: numbers.marks for role, numbers in self.numbers.items()}
        spare = by_role.pop("last", set())  # which may be unused, and hold junk
        marks = set().union(*by_role.values()) or spare
        doubts = [self.describe(role, each.doubtful) for role, each in self.numbers.items() if each.doubtful.any()]
        if self.spot_above and self.spot_above.doubtful.any():
            doubts.append(f"the spot above the header, {self.source.spot!r},")
        if doubts and not self.flags.decimal and len(marks) != 1 and (marks or self.source.delimiter != ","):
            raise InputError(
                f"{doubts[0]} could have a decimal mark or a thousands mark; say which with --decimal . or --decimal ,"
            )
        mark = self.flags.decimal or ("," if marks == {","} else ".")
        self.notes += ["numbers have a decimal comma"] if mark == "," else []
        for role, numbers in self.numbers.items():
            # Only 1.234 with a decimal point goes without saying.
            if (rows := numbers.doubtful & ((mark == ",") | (numbers.with_point > numbers.with_comma))).any():
                self.notes.append(f"{self.describe(role, rows)} is read as {numbers.values(mark)[rows][0]:.10g}")
        return mark

    def amounts(self, cells: pd.Series) -> tuple[Array, Objects]:
        """The numbers in a column that has had no say in the `decimal` mark; and what is wrong with each, or ""."""
        numbers, marks = read_numbers(cells), set().union(*(each.marks for each in self.numbers.values()))
        is_settled = self.flags.decimal or len(marks) == 1 or (not marks and self.source.delimiter == ",")
        is_own = not is_settled and len(numbers.marks) == 1
        values = numbers.values(min(numbers.marks) if is_own else self.decimal)
        faults = {
            "is not a number": np.isnan(values),
            "is a percentage, not an amount": numbers.form == MARKED,
            "could have a decimal mark or a thousands mark; see --decimal": numbers.doubtful
            & (not (is_settled or is_own)),
        }
        reasons = np.select([*faults.values()], np.array([*faults], object), np.array("", object))
        return np.where(reasons == "", values, np.nan), reasons

    def amount(self, cell: object) -> tuple[float, str]:
        """The same for one cell."""
        with_point, with_comma, form = read_number(cell)
        if form == NUMBER and (np.isnan(with_point) != np.isnan(with_comma) or with_point == with_comma):
            return np.fmax(with_point, with_comma).item(), ""
        values, reasons = self.amounts(pd.Series([cell], dtype=object))
        return values.item(), reasons.item()

    def describe(self, role: str, rows: Mask) -> str:
        """The first of these rows' cells, and where it is."""
        row = int(rows.argmax())
        return f"{places(self.table, [row])[0]}: {self[role].name} {str(self[role].iloc[row])!r}"

    def reject(self, rows: Mask, reason: str, role: str = "") -> None:
        """Give these rows their reason, after their cell in the column of `role`. A row keeps its first reason."""
        if role in self:
            self.reject_cells(rows, reason, self[role])
        else:
            self.problems[rows & self._sound] = f"{role} {reason}".strip()
            self._sound &= ~rows

    def reject_cells(self, rows: Mask, reason: str, cells: pd.Series) -> None:
        """As `reject`, for any column."""
        if not len(fresh := np.flatnonzero(rows & self._sound)):
            return
        self._sound[fresh] = False

        def explained(cell: object) -> str:
            why = "is a formula with no saved value; recalculate and save" if str(cell).startswith("=") else reason
            return f"{cells.name} {str(cell)[:40]!r} {why}" if str(cell).strip() else f"{cells.name} {why}"

        self.problems[fresh] = each_distinct(explained, cells.iloc[fresh])

    @contextmanager
    def refusing(self, row: int) -> Iterator[None]:
        """A refusal in this block is that row's reason."""
        try:
            yield
        except InputError as refusal:
            self.problems[row], self._sound[row] = self.problems[row] or str(refusal), False

    def doubt(self, rows: Mask, reason: str) -> None:
        """Warn of a likely misreading. These rows get no vol from their quotes."""
        self.doubts[rows & (self.doubts == "")] = reason
        self.notes.append(f"warning: {reason}")

    def warn_of_unknown(self, flag: str, names: Collection[str], known: set[str]) -> None:
        if unknown := {*names} - known - {""}:
            self.notes.append(f"warning: {flag} names {', '.join(sorted(unknown))}, which no row has")

    def note_default(self, role: str, blank: Mask, value: object, origin: str) -> None:
        """Say that the `blank` rows take this value from its `origin`, or that a flag was not needed."""
        if role not in self.at or blank.any():
            where = "" if blank.all() else f" in {blank.sum():,} row(s) that lack it"
            self.notes.append(f"{role} is {value}{where} ({origin})")
        elif origin.startswith("--"):
            hint = "" if role == "kind" else f" (--column {role}= ignores those)"
            self.notes.append(f"{origin} is not used, since every row has its own{hint}")

    def summary(self) -> list[str]:
        names, used = self.table.columns, sorted((i, role) for role, i in self.at.items())
        taken = ", ".join(f"{role} = {names[i]!r}" for i, role in used if role != "surplus")
        others = ", ".join(repr(cells.name) for i, cells in self.unused() if i not in self.consulted)
        return [f"columns: {taken}", *([f"passed through, not used: {others}"] if others else [])]

    def _supply_expiry(self) -> None:
        cells = self["expiry"] if "expiry" in self else pd.Series("", self.table.index, name="--expiry")
        lacking = (read_numbers(cells).form == BLANK) & np.isnan(self.symbols.day)
        self.note_default("expiry", lacking, self.flags.expiry, "--expiry")
        if lacking.any():
            self._completed["expiry"] = cells.astype(object).mask(lacking, self.flags.expiry)

    def _spell_out_dates(self) -> None:
        """In the table itself, since the output does not count from 1904."""
        for role in {"expiry", "date", "time", "last_trade"}.intersection(self.at):
            self.table.isetitem(self.at[role], np.array([*map(date_from_1904, self[role])], object))
        self.source = self.source._replace(date=self.source.date and str(date_from_1904(self.source.date)))
        self.notes.append("the workbook counts its dates from 1904")

    def _reject_damaged(self) -> None:
        if "surplus" in self:
            self.reject(each_distinct(bool, self["surplus"], bool), "it has too many cells, so they may have shifted")
        if self.source.cut:
            self.reject(self.table.index == self.source.cut, "the file ends within this line, so it may be cut off")
        if self.source.ragged:
            needed = [i for role, i in self.at.items() if role not in OPTIONAL]
            short = self.table.iloc[:, needed].isna().any(axis=1).to_numpy()
            self.reject(short, "it has too few cells, so they may have shifted")

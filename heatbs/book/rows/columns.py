"""A table's columns by role, with a record of what was assumed and of what is wrong with each row."""

from functools import cached_property

import numpy as np
import pandas as pd

from ...common.arrays import Array, Index, Mask
from ...common.errors import InputError
from ..cells.dates import date_from_1904
from ..cells.headers import QUOTES
from ..cells.numbers import Numbers, each_distinct, read_numbers
from ..cells.words import read_symbol
from ..files.layouts import Source
from .flags import Flags
from .roles import find_roles

_NUMERIC = ("spot", "strike", "expiry", "rate", "dividend_yield", "vol", *QUOTES)


def places(table: pd.DataFrame, rows: Index | list[int]) -> list[str]:
    word = "line" if table.index.name == "line" else "row"
    return [f"{word} {label}" for label in table.index[rows]]


class Columns:
    def __init__(self, table: pd.DataFrame, flags: Flags, source: Source) -> None:
        self.table, self.flags, self.source, self.size = table, flags, source, len(table)
        self.at = find_roles(table, flags)
        self.notes: list[str] = []
        if source.from_1904:
            self._spell_out_dates()
        self.problems, self._sound = np.full(self.size, "", object), np.ones(self.size, bool)
        self._reject_damaged()
        self._intact = self._sound.copy()

    def __contains__(self, role: str) -> bool:
        return role in self.at

    def __getitem__(self, role: str) -> pd.Series:
        return self.table.iloc[:, self.at[role]]

    @cached_property
    def numbers(self) -> dict[str, Numbers]:
        """A damaged line has none, so that its shifted cells cast no doubt on the units of the rest."""
        return {role: read_numbers(self[role]).only(self._intact) for role in _NUMERIC if role in self}

    @cached_property
    def spot_above(self) -> Numbers | None:
        if self.source.spot is None or self.flags.spot is not None:
            return None
        return read_numbers(pd.Series([self.source.spot], dtype=object))

    @cached_property
    def symbols(self) -> Array:
        """The signs, the days of expiry and the strikes that the rows' symbols give, or NaN."""
        if "symbol" not in self:
            return np.full((3, self.size), np.nan)
        return each_distinct(read_symbol, self["symbol"], (float, 3)).T

    @cached_property
    def decimal(self) -> str:
        """The mark that the clear cells use. It matters only to those like 1.234."""
        marks = {mark for numbers in self.numbers.values() for mark in numbers.marks}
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

    def describe(self, role: str, rows: Mask) -> str:
        """The first of these rows' cells, and where it is."""
        row = int(rows.argmax())
        return f"{places(self.table, [row])[0]}: {self[role].name} {str(self[role].iloc[row])!r}"

    def reject(self, rows: Mask, reason: str, role: str = "") -> None:
        """Give these rows their reason, after their cell in the column of `role`. A row keeps its first reason."""
        fresh = np.flatnonzero(rows & self._sound)
        self._sound[fresh] = False
        if role not in self:
            self.problems[fresh] = f"{role} {reason}".strip()
            return
        cells = self[role].iloc[fresh]

        def explained(cell: object) -> str:
            why = "is a formula with no saved value; recalculate and save" if str(cell).startswith("=") else reason
            return f"{cells.name} {str(cell)[:40]!r} {why}" if str(cell).strip() else f"{cells.name} {why}"

        self.problems[fresh] = each_distinct(explained, cells)

    def summary(self) -> list[str]:
        names, used = self.table.columns, sorted((i, role) for role, i in self.at.items())
        taken = ", ".join(f"{role} = {names[i]!r}" for i, role in used if role != "surplus")
        others = ", ".join(repr(name) for i, name in enumerate(names) if i not in self.at.values())
        return [f"columns: {taken}", *([f"passed through, not used: {others}"] if others else [])]

    def _spell_out_dates(self) -> None:
        """In the table itself, since the output does not count from 1904."""
        for role in {"expiry", "date", "last_trade"}.intersection(self.at):
            self.table.isetitem(self.at[role], np.array([*map(date_from_1904, self[role])], object))
        self.source = self.source._replace(date=self.source.date and str(date_from_1904(self.source.date)))
        self.notes.append("the workbook counts its dates from 1904")

    def _reject_damaged(self) -> None:
        if "surplus" in self:
            self.reject(each_distinct(bool, self["surplus"], bool), "it has too many cells, so they may have shifted")
        if self.source.cut:
            self.reject(self.table.index == self.source.cut, "the file ends within this line, so it may be cut off")
        if self.source.ragged:
            short = self.table.iloc[:, list(self.at.values())].isna().any(axis=1).to_numpy()
            self.reject(short, "it has too few cells, so they may have shifted")

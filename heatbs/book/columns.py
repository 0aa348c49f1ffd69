"""Which column plays which role, and a record of what was assumed and of what is wrong with each row."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..heat.checks import Array
from ..heat.errors import InputError
from .headers import NAMES, header, plain
from .numbers import each_distinct, read_number
from .words import read_kind, read_style, read_symbol

# Names such as "Type" and "Underlying" have several uses, so the cells must look the part.
_LOOKS: dict[str, Callable[[Any], Any]] = {
    "kind": read_kind,
    "exercise": read_style,
    "symbol": lambda cell: np.isfinite(read_symbol(cell)[0]),
    "spot": lambda cell: np.isfinite(read_number(cell)[:2]).any(),
}
_SURE_NAMES = {"kind", "exercise", "exercisestyle", "exercisetype", "spot", "spotprice", "underlyingprice"}
_INTERNAL = ("last_trade", "vendor_vol", "surplus")


class Columns:
    def __init__(self, table: pd.DataFrame, chosen: Mapping[str, Any], two_sided: bool) -> None:
        self.table, self.notes = table, list[str]()
        self.problems = np.full(len(table), "", object)
        self._sound = np.ones(len(table), bool)
        self._headers = [header(name) for name in table.columns]
        self._at = {role: self._named(role, name) for role, name in chosen.items()}
        for role in NAMES:
            if role not in self._at and not (two_sided and role == "vol"):  # which is the volume there
                self._at[role] = self._guess(role)
        if not any(role in self for role in ("vol", "price", "bid", "ask", "last")) and "vol" not in chosen:
            self._at["vol"] = self._at["vendor_vol"]
        if "symbol" not in chosen and not all(role in self for role in ("symbol", "kind", "strike", "expiry")):
            self._at["symbol"] = self._at["symbol"] if "symbol" in self else self._any_symbols()
        self._at["vendor_vol"] = None

    def __contains__(self, role: str) -> bool:
        return self._at.get(role) is not None

    def __getitem__(self, role: str) -> pd.Series:
        return self.table.iloc[:, self._at[role]]

    def reassign(self, role: str, to: str | None) -> None:
        self._at[to or ""], self._at[role] = self._at[role] if to else None, None

    def unit(self, role: str) -> str | None:
        return self._headers[self._at[role] or 0].unit

    def place(self, row: int) -> str:
        return f"{'line' if self.table.index.name == 'line' else 'row'} {self.table.index[row]}"

    def describer(self, role: str) -> Callable[[int], str]:
        return lambda row: f"{self.place(row)}: {self[role].name} {str(self[role].iloc[row])!r}"

    def reject(self, rows: Any, reason: str, role: str = "") -> None:
        """Give these rows their reason, after their cell in the column of `role`. A row keeps its first reason."""
        rows = np.flatnonzero(rows & self._sound)
        self._sound[rows] = False
        if role in self:
            name, cells = self[role].name, self[role].iloc[rows]
            self.problems[rows] = each_distinct(lambda cell: f"{name} {str(cell)[:40]!r} {reason}", cells)
        else:
            self.problems[rows] = f"{role} {reason}".strip()

    def filled(self, role: str) -> Array:
        return each_distinct(lambda cell: bool(str(cell).strip()), self[role], bool)

    def summary(self) -> list[str]:
        used = {at: role for role, at in self._at.items() if at is not None}
        taken = [f"{role} = {self.table.columns[at]!r}" for at, role in sorted(used.items()) if role not in _INTERNAL]
        others = [repr(name) for at, name in enumerate(self.table.columns) if at not in used]
        return [f"columns: {', '.join(taken)}", *([f"passed through, not used: {', '.join(others)}"] if others else [])]

    def _named(self, role: str, name: Any) -> int | None:
        roles = [each for each in NAMES if each not in _INTERNAL]
        if role not in roles:
            raise InputError(f"--column cannot set {role!r}; the roles are {', '.join(roles)}")
        if name in (None, ""):
            return None
        for same in (lambda one: one, plain):
            if found := [at for at, each in enumerate(self.table.columns) if same(each) == same(name)]:
                return self._only(found)
        raise InputError(
            f"there is no column {name!r} for {role}; the book has {', '.join(map(str, self.table.columns))}"
        )

    def _guess(self, role: str) -> int | None:
        for name in NAMES[role]:
            found = [at for at, each in enumerate(self._headers) if each.name == name and at not in self._at.values()]
            found = [at for at in found if name in _SURE_NAMES or self._looks_like(role, at)]
            if found:
                return self._only(found, role)
        return None

    def _any_symbols(self) -> int | None:
        return next((at for at in range(len(self._headers)) if self._looks_like("symbol", at)), None)

    def _looks_like(self, role: str, at: int) -> bool:
        cells = self.table.iloc[:: max(1, len(self.table) // 200), at]
        return role not in _LOOKS or not len(cells) or bool(each_distinct(_LOOKS[role], cells).any())

    def _only(self, found: list[int], role: str = "") -> int:
        first, *others = (self.table.iloc[:, at] for at in found)
        if not all(map(first.equals, others)):
            names = " and ".join(repr(self.table.columns[at]) for at in found)
            raise InputError(f"the columns {names} differ; rename one, or choose with --column {role or 'ROLE'}=NAME")
        return found[0]

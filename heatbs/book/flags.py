"""What the caller says about a book, checked before any of it is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..heat.checks import choice, number
from ..heat.errors import InputError
from ..market import Market
from .dates import ORDERS
from .headers import ROLES, UNITS
from .words import read_style


@dataclass(frozen=True)
class Flags:
    """`price_book` describes these."""

    spot: Any
    rate: Any
    dividend_yield: Any
    vol: Any
    exercise: str | None
    dividends: Sequence[Any]
    date: Any
    columns: Mapping[str, Any]
    units: Mapping[str, str]
    decimal: str | None
    date_order: str | None

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in ("spot", "rate", "vol", "dividend_yield")}
        given = {name: x if callable(x) else number(name, x) for name, x in given.items() if x is not None}
        Market(**{"spot": 1.0, "rate": 0.0, **given})  # which checks them, and warns of a percentage
        if self.exercise is not None and not read_style(self.exercise):
            raise InputError(f"exercise must be 'european' or 'american' in a book, got {self.exercise!r}")
        for role in self.columns:
            choice("the role of a --column", role, ROLES)
        for role, unit in self.units.items():
            choice("the role of a --unit", role, UNITS)
            choice(f"the unit of {role}", unit, UNITS[role])
        for name, choices in (("decimal", (".", ",")), ("date_order", ORDERS)):
            if getattr(self, name) is not None:
                choice(name, getattr(self, name), choices)

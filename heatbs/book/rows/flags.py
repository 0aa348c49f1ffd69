"""What the caller says about a book, checked before any of it is read."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import SupportsFloat, TypeVar

import numpy as np
import pandas as pd

from ...common.checks import choice, number
from ...common.errors import InputError
from ...common.hints import Function
from ...market import Dividend, Market
from ..cells.clocks import read_clock
from ..cells.dates import ORDERS, read_date, read_tenor
from ..cells.headers import ROLES, UNITS
from ..cells.numbers import read_number
from ..cells.terms import read_terms
from ..cells.words import read_kind, read_style, read_ticker
from ..cells.zones import Unsure

_T = TypeVar("_T")


@dataclass(frozen=True, kw_only=True)
class Flags:
    """`price_book` describes these. Some go by an underlying's name, and the name "" stands for all the rest."""

    spot: Mapping[str, SupportsFloat]
    rate: SupportsFloat | Function | None
    dividend_yield: SupportsFloat | Function | None
    vol: SupportsFloat | Function | None
    kind: str | None
    exercise: str | None
    expiry: object
    expiry_time: Mapping[str, object]
    dividends: Mapping[str, Sequence[object]]
    futures: bool
    date: object
    columns: Mapping[str, Hashable]
    units: Mapping[str, str]
    decimal: str | None
    date_order: str | None
    markets: Mapping[str, Market]
    multiplier: Mapping[str, SupportsFloat]

    @classmethod
    def of(cls, arguments: Mapping[str, object]) -> "Flags":
        """From those of `price_book`."""
        given = {field.name: arguments[field.name] for field in fields(cls)}
        given |= {name: by_name(given[name]) for name in ("spot", "expiry_time", "markets", "multiplier")}
        given |= {name: _by_role(name, given[name]) for name in ("columns", "units")}
        return cls(**given | {"dividends": _dividends(given["dividends"])})  # type: ignore[arg-type]

    @property
    def names(self) -> set[str]:
        """Of the underlyings that it knows."""
        return {*self.spot, *self.dividends, *self.markets, *self.multiplier} - {""}

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in ("rate", "vol", "dividend_yield")}
        given = {name: x if callable(x) else number(name, x) for name, x in given.items() if x is not None}
        Market(**{"spot": 1.0, "rate": 0.0, **given})  # which checks them, and warns of a percentage
        self._check_futures()
        for spot in self.spot.values():
            number("spot", spot, least=0)
        for multiplier in self.multiplier.values():
            number("multiplier", multiplier, above=0)
        for name, market in self.markets.items():
            if not isinstance(market, Market) or market.shape:
                got = f"a batch of shape {market.shape}" if isinstance(market, Market) else type(market).__name__
                raise InputError(
                    f"the market{name and ' of '}{name} must be one Market, such as a fit's .market, got {got}"
                )
        if self.kind is not None and (not read_kind(self.kind) or read_terms(self.kind).facts):
            raise InputError(f"kind must be 'call' or 'put', got {self.kind!r}")
        if self.exercise is not None and (not read_style(self.exercise) or read_terms(self.exercise).facts):
            raise InputError(f"exercise must be 'european' or 'american' in a book, got {self.exercise!r}")
        self._check_times()
        for role in self.columns:
            choice("the role of a --column", role, ROLES)
        for role, unit in self.units.items():
            choice("the role of a --unit", role, UNITS)
            choice(f"the unit of {role}", unit, UNITS[role])
        for name, choices in (("decimal", (".", ",")), ("date_order", ORDERS)):
            if getattr(self, name) is not None:
                choice(name, getattr(self, name), choices)

    def _check_futures(self) -> None:
        if not isinstance(self.futures, bool | np.bool_):
            raise InputError(f"futures must be True or False, got {self.futures!r}")
        for flag, given in (("--dividend", self.dividends), ("--dividend-yield", self.dividend_yield)):
            if self.futures and given:
                raise InputError(f"--futures takes no {flag}: a futures price already allows for dividends")

    def _check_times(self) -> None:
        expiry = self.expiry
        if expiry is not None and np.isnan([*read_date(expiry), read_tenor(expiry), read_number(expiry)[0]]).all():
            raise InputError(
                f"--expiry must be a date, years or a tenor, such as 2026-07-17, 0.5 or 6M, got {expiry!r}"
            )
        timed = [("--expiry-time", time) for time in self.expiry_time.values()]
        timed += [(flag, day) for flag, day in (("--date", self.date), ("--expiry", expiry)) if ":" in str(day)]
        for flag, given in timed:
            time, zone = read_clock(given)
            if isinstance(zone, Unsure) and zone.taken is None:
                raise InputError(f"in {flag}, {zone.doubt}")
            if np.isnan(time):
                raise InputError(f"{flag} needs a time such as 16:00, '4:00 PM' or '16:00 ET', got {given!r}")


def by_name(given: _T | Mapping[str, _T] | None) -> dict[str, _T]:
    """One value for all rows, or one for each ticker."""
    if isinstance(given, Mapping | pd.Series):
        return {read_ticker(name): value for name, value in given.items()}
    return {} if given is None else {"": given}


def _dividends(given: object) -> dict[str, list[object]]:
    """A dict is by underlying if each of its values is a schedule, and by date if they are amounts."""
    schedules = (Dividend, list, tuple, Mapping, pd.Series)
    is_named = isinstance(given, Mapping) and all(isinstance(each, schedules) for each in given.values())
    listed = {name: _listed_dividends(each) for name, each in (by_name(given) if is_named else {"": given}).items()}
    return {name: each for name, each in listed.items() if each or name}


def _listed_dividends(given: object) -> list[object]:
    """Each a `Dividend`, or what should be a pair of a time and an amount."""
    if isinstance(given, pd.DataFrame):
        raise InputError(
            "dividends cannot be a DataFrame; pass its amounts by date, as in df.set_index('date')['cash']"
        )
    if isinstance(given, pd.Series) and not all(isinstance(each, Dividend | tuple | list) for each in given):
        # 0, 1 and 2 count its rows, and a second level would mix the dividends of several shares.
        if given.index.dtype.kind in "iu" or given.index.nlevels > 1:
            raise InputError("the index of a Series of dividends must be just their dates, or their years as floats")
        return list(given.items())
    if isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, str) or not isinstance(given, Iterable) or not np.iterable(given):
        return [given] if given is pd.NA or given else []
    return [list(each) if isinstance(each, np.ndarray | np.void) and np.iterable(each) else each for each in given]


def _by_role(name: str, given: object) -> dict[str, object]:
    try:
        return {} if given is None else dict(given)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a dict with a role for each key, got {given!r}") from None

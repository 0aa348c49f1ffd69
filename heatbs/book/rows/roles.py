"""Which column plays which role."""

from collections.abc import Callable, Collection
from itertools import product

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ..cells.headers import NAMES, OPTIONAL, QUOTES, Header, header, plain
from ..cells.numbers import MARKED, NUMBER, distinct, is_number, read_number, read_numbers
from ..cells.symbols import read_symbol
from ..cells.terms import is_exotic
from ..cells.words import STYLE_IF_TRUE, is_ticker, read_half_of_day, read_kind, read_style, read_ticker
from .flags import Flags
from .snapshots import choose_snapshot

# Names such as "Type" and "Underlying" have several uses, so some of the cells must look the part.
_LOOKS: dict[str, Callable[[object], object]] = {
    "kind": read_kind,
    "exercise": read_style,
    "payoff": is_exotic,
    "settlement": read_half_of_day,
    "symbol": lambda cell: read_symbol(cell).root,
    **dict.fromkeys(("spot", "quantity", "multiplier"), is_number),
    "side": lambda cell: False,  # it is found by its cells
    "futures_price": lambda cell: read_number(cell)[0] > 1 or read_number(cell)[1] > 1,  # and no 1 for yes
    "root": lambda cell: cell != "" and not read_symbol(cell).root,
    "underlying": lambda cell: cell != "" and not read_number(cell)[0] % 1 > 0,  # a name or a code, but no price
}
_SURE = {"kind", "exercise", "exercisestyle", "exercisetype", "payoff", "spot", "spotprice", "underlyingprice"}
_SURE |= {"amsettlement", "amsettled", "amsetflag", *STYLE_IF_TRUE}
_MAY_NAME_THE_OPTION = ("ticker", "symbol", "stock")
_CELLS_LOOKED_AT = 1000


def find_roles(table: pd.DataFrame, flags: Flags, shared: Collection[int]) -> dict[str, int]:
    """The position of each role's column: the one that the caller names, or else the likeliest.

    A column that is `shared` by a call and a put is not guessed to be a quote.
    """
    at = {role: _named(table, role, name) for role, name in flags.columns.items() if name not in (None, "")}
    snapshot = choose_snapshot(table.columns, flags.columns)
    for role, usual in NAMES.items():
        names = [*NAMES["futures_price"], *usual] if role == "spot" and flags.futures else usual
        taken = {*at.values(), *(shared if role in QUOTES else ())}
        taken |= _our_own(table, "implied_vol" if role == "vendor_vol" and at.keys() & QUOTES else "years")
        # A guess from a name's words alone must not displace a flag, nor a vol by a quote.
        is_lacking = getattr(flags, "vol" if role in (*QUOTES, "vendor_vol") else role, None) in (None, {})
        is_lacking &= role not in QUOTES or "vol" not in at
        if role not in flags.columns and (
            found := _candidates(table, role, names, taken, snapshot, is_lacking, flags.names)
        ):
            # With no quotes, a vendor's vols are the book's.
            optional = role in OPTIONAL and (role != "vendor_vol" or at.keys() & QUOTES)
            at[role] = found[0] if optional else _only(table, found, role)

    wants_symbol = "symbol" not in {*at, *flags.columns} and not {"kind", "strike", "expiry"} <= at.keys()
    if wants_symbol and (found := [i for i in range(table.shape[1]) if _looks_like("symbol", table, i)]):
        at["symbol"] = found[0]
    quoted = at.keys() & QUOTES
    vendor_vol = None if quoted else at.pop("vendor_vol", None)
    if "vol" not in flags.columns:
        in_a_chain = (quoted or vendor_vol is not None) and "vol" not in flags.units
        if "vol" in at and in_a_chain and _is_volume(table.iloc[:, at["vol"]]):
            del at["vol"]
        if vendor_vol is not None:
            at.setdefault("vol", vendor_vol)
    if "dividend_yield" in at.keys() - flags.columns.keys() and table.columns[at["dividend_yield"]] == "dividendRate":
        at["dividend"] = at.pop("dividend_yield")  # Yahoo's name for the cash paid in a year
    if (dividend := at.pop("dividend", None)) is not None and not (
        "dividend_yield" in {*at, *flags.columns}
        or flags.dividend_yield is not None
        or flags.dividends
        or flags.futures
    ):
        _check_is_yield(table.iloc[:, dividend])
        at["dividend_yield"] = dividend
    return at


def _our_own(table: pd.DataFrame, result: str) -> set[int]:
    """Where a table that has been priced before has this result."""
    names = list(table.columns)
    first = names.index("model_value") if "model_value" in names else len(names)
    return {i for i in range(first, len(names)) if names[i] == result}


def _candidates(
    table: pd.DataFrame,
    role: str,
    names: list[str],
    taken: Collection[int],
    snapshot: str,
    loosely: bool,
    tickers: Collection[str],
) -> list[int]:
    """The free columns with the surest of the role's names, and first the `snapshot`'s. A "Strike (%)" is no strike.

    If there is none, it may look `loosely`, for the one column whose name was found word by word.
    """
    headers = {i: header(name) for i, name in enumerate(table.columns) if i not in taken}
    if role in ("spot", "strike", *QUOTES):
        headers = {i: each for i, each in headers.items() if each.unit != "percent"}
    headers = {i: each for i, each in headers.items() if each.name in names}
    for is_loose, moment, name in (
        product(sorted({False, loosely}), dict.fromkeys((snapshot, "")), names) if headers else ()
    ):
        named = [
            i for i, each in headers.items() if (each.name, each.moment, each.is_loose) == (name, moment, is_loose)
        ]
        found = [i for i in named if (name in _SURE and not is_loose) or _looks_like(role, table, i, tickers)]
        if found and not (is_loose and len(found) > 1):
            return found
    return []


def _named(table: pd.DataFrame, role: str, name: object) -> int:
    for form in (str, plain):
        if found := [i for i, each in enumerate(table.columns) if form(each) == form(name)]:
            return _only(table, found, role)
    raise InputError(f"there is no column {name!r} for {role}; the book has {', '.join(map(str, table.columns))}")


def _only(table: pd.DataFrame, found: list[int], role: str) -> int:
    first, *others = (table.iloc[:, i] for i in found)
    if not all(map(first.equals, others)):
        names, role = [repr(table.columns[i]) for i in found], role.removeprefix("vendor_")
        choose = f", or choose with --column {role}=NAME" if len(set(names)) == len(names) else ""
        raise InputError(f"the columns {' and '.join(names)} differ; rename one{choose}")
    return found[0]


def _looks_like(role: str, table: pd.DataFrame, i: int, tickers: Collection[str] = ()) -> bool:
    if role not in _LOOKS or table.empty:
        return True
    cells = distinct(table.iloc[:, i])[1][:_CELLS_LOOKED_AT]
    if role == "underlying" and header(table.columns[i]).name in _MAY_NAME_THE_OPTION:
        return all(is_ticker(cell) for cell in cells if plain(cell)) or any(
            read_ticker(each) in tickers for each in cells
        )
    return any(map(_LOOKS[role], cells))


def _is_volume(cells: pd.Series) -> bool:
    """Whether it is headed "Vol" and holds counts, such as 0, 12 and 1,500."""
    if header(cells.name) != Header("vol", None):
        return False
    numbers = read_numbers(cells)
    return not np.any((numbers.values(".") % 1 > 0) | (numbers.form == MARKED))


def _check_is_yield(cells: pd.Series) -> None:
    numbers = read_numbers(cells)
    bare = (numbers.form == NUMBER) & (numbers.values(".") != 0)
    if bare.any() and header(cells.name).unit != "percent":
        raise InputError(
            f"{cells.name} {str(cells.iloc[bare.argmax()])!r} could be a yield or an amount of cash. For a yield pass "
            f"--column 'dividend_yield={cells.name}'; for cash, --dividend DATE:AMOUNT."
        )

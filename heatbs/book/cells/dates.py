"""Dates as people write them. Each cell is read in each order of day, month and year, as a count of days."""

import datetime
import math
import re
from collections.abc import Callable

import numpy as np

from ...common.arrays import Array, Mask
from ...common.errors import InputError
from .clocks import as_instant, read_clock
from .headers import plain

ORDERS = ("dmy", "mdy", "ymd")
# English, German, French, Spanish, Italian, Portuguese and Dutch. Three letters or more of a name will do.
_MONTHS = [
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_TIME = re.compile(r"(?<!\d)\d{1,2}:\d\d.*?(?=(?:\s\d{4})?$)|(?:gmt|utc)[-+]\d+")
WITH_POINTS = re.compile(r"\d\.\s?\d+\.\s?\d")  # 03.04.2026, which always has the day first
_TENOR = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?([dwmy])(?:ays?|eeks?|onths?|ears?|rs?)?")
_IN_A_YEAR = {"d": 365, "w": 365 / 7, "m": 12, "y": 1}
_NO_DATE = (math.nan,) * 3
# Excel counts days from here. Numbers in this range are its dates from 1982 to 2118, and no lengths of time.
_EXCEL_ZERO, _EXCEL_RANGE = datetime.date(1899, 12, 30).toordinal(), range(30_000, 80_000)
_EXCEL_1904_ZERO = datetime.date(1904, 1, 1).toordinal()
_SERIAL = re.compile(r"([0-9]+)(?:[.,][0-9]*)?")


def read_date(cell: object) -> tuple[float, ...]:
    """The day in each of `ORDERS`, or NaN. `read_clock` reads its time."""
    if isinstance(cell := as_instant(cell), datetime.date):
        return (cell.toordinal(),) * 3 if cell == cell else _NO_DATE  # pandas' NaT is a date too
    text = _TIME.sub("", plain(str(cell)[:100]))
    if number := _SERIAL.fullmatch(text.rstrip(" t;,")):
        whole = number[1]
        if int(whole) in _EXCEL_RANGE:
            return (_EXCEL_ZERO + int(whole),) * 3
        return (_day(whole[:4], whole[4:6], whole[6:]),) * 3 if len(whole) == 8 else _NO_DATE
    parts, months = re.findall("[0-9]+", text), [n for word in re.findall("[a-z]{3,}", text) if (n := _month(word))]
    if months and len(parts) == 2:  # the last such word, since a weekday such as "mar" may come before it
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        return (_day(year, months[-1], day),) * 3
    if months or len(parts) != 3:
        return _NO_DATE
    a, b, c = parts
    return (_day(a, b, c),) * 3 if len(a) == 4 else (_day(c, b, a), _day(c, a, b), _day(a, b, c))


def is_date(cell: object) -> bool:
    """Whether it can be read as one, in any order."""
    return bool(np.isfinite(read_date(cell)).any())


def date_from_1904(cell: object) -> object:
    """The date that a bare count of days means in a workbook that counts from 1904. Any other cell is unchanged."""
    number = _SERIAL.fullmatch(plain(str(cell)[:100]))
    if number and int(number[1]) in _EXCEL_RANGE:
        day, time = datetime.datetime.fromordinal(_EXCEL_1904_ZERO + int(number[1])), read_clock(number[0]).time
        return day + datetime.timedelta(days=time) if time > 0 else day.date()
    return cell


def _month(word: str) -> int | None:
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 else None


def _day(year: str, month: str | int, day: str) -> float:
    try:
        date = datetime.date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except (ValueError, OverflowError):
        return math.nan
    return date.toordinal() if 1900 < date.year < 2300 and len(day) <= 2 else math.nan


def fitting_orders(readings: Array, near: float) -> Mask:
    """Which of `ORDERS` fit all these dates.

    Where that leaves a choice of year, as in 19/06/26, an order loses if it puts more dates long before the day `near`.
    """
    valid = np.isfinite(readings)
    fits = np.array(valid[valid.any(axis=1)].all(axis=0))
    if fits[2] and fits[:2].any():
        stale = (readings < near - 366).sum(axis=0)
        fits &= [stale[0] <= stale[2], stale[1] <= stale[2], stale[2] <= stale[:2][fits[:2]].min()]
    return fits


def have_a_choice(readings: Array) -> Mask:
    """The dates that are different days in different orders."""
    return np.fmax.reduce(readings, axis=1) > np.fmin.reduce(readings, axis=1)


def settle(readings: Array, orders: Mask, describe: Callable[[Mask], str]) -> tuple[Array, Mask]:
    """One day for each row of `readings`, and which rows had a choice. If no order fits, each row takes its own.

    A date that these `orders` still leave in doubt is refused, in the words of `describe`.
    """
    possible = readings[:, orders] if orders.any() else readings
    days = np.fmin.reduce(possible, axis=1)
    if (doubtful := have_a_choice(possible)).any():
        cell = describe(doubtful)
        if not (orders[0] and WITH_POINTS.search(cell)):
            flags = [f"--date-order {name}" for name in np.array(ORDERS)[np.isfinite(readings[doubtful][0])]]
            raise InputError(
                f"{cell} is a date that can be read in more than one way; say which with {' or '.join(flags)}"
            )
        days = readings[:, 0]
    return days, np.isfinite(days) & have_a_choice(readings)


def read_tenor(cell: object) -> float:
    """The years in a length of time such as 3M or "90 days", or NaN."""
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(days=365)
    found = _TENOR.fullmatch(plain(cell))
    return float(found[1]) / _IN_A_YEAR[found[2]] if found else math.nan


def shown(day: float) -> str:
    return datetime.date.fromordinal(int(day)).isoformat()

"""A time is years from today, or a date. A date is kept as it was meant until `heatbs/dating.py` is told what today is.

One date is a `datetime.date`, or a `datetime` if it has a time or a zone. Several are an array of `datetime64`, or of
objects if they have zones.
"""

import datetime
import re
from contextlib import suppress
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Real
from .checks import MAX_DATES, check_size, culprit, frozen, listed, numbers, refuse_masked, require
from .errors import InputError

Dates: TypeAlias = datetime.date | NDArray[np.datetime64] | NDArray[np.object_]
Time: TypeAlias = float | datetime.date

YEAR = np.timedelta64(365, "D")
_ISO = re.compile(r"\s*\d{4}-\d\d-\d\d")
_FINEST, _ORIGIN = "datetime64[us]", np.datetime64("0001-01-01")
_EXAMPLE = "a date such as '2026-06-19' or '2026-06-19 16:00'"


def is_dated(times: object) -> bool:
    """For a time, or an array or a tuple of them, that has been checked."""
    if type(times) is tuple:
        return bool(times) and isinstance(times[0], datetime.date)
    return isinstance(times, datetime.date) or (isinstance(times, np.ndarray) and times.dtype.kind in "MO")


def looks_dated(given: object) -> bool:
    """Whether any of it is meant as a date."""
    if isinstance(given, str):
        return bool(_ISO.match(given))
    if isinstance(given, list | tuple):
        return any(looks_dated(each) for each in given if type(each) is not float)
    if not hasattr(given, "__array__"):
        return isinstance(given, datetime.date)
    raw = np.asarray(given)
    return raw.dtype.kind == "M" or (raw.dtype.kind in "OU" and looks_dated(raw.flat[:MAX_DATES].tolist()))


def times(name: str, given: object) -> Real | Dates:
    """As `numbers`, for years that are at least 0; or else as `dates`."""
    if type(given) is not float and looks_dated(given):
        return dates(name, given)
    if isinstance(given, str):
        raise InputError(f"{name} must be a number, got {given!r}; give years, or {_EXAMPLE}")
    return numbers(name, given, least=0)


def time(name: str, given: object) -> Time:
    if isinstance(found := times(name, given), np.ndarray):
        raise InputError(f"{name} must be one number or one date, got an array of shape {found.shape}")
    return found


def listed_times(name: str, given: object) -> tuple[Time, ...]:
    """One list of them, which serves a whole batch."""
    if not looks_dated(given):
        return listed(name, given)
    found = np.atleast_1d(np.asarray(dates(name, given)))
    if found.ndim > 1 or found.size > MAX_DATES:
        raise InputError(f"{name} must be one list of at most {MAX_DATES:,} dates, got shape {found.shape}")
    return tuple(found.tolist())


def dates(name: str, given: object) -> Dates:
    """From Python's dates, NumPy's, pandas' or ISO text."""
    refuse_masked(name, given)
    check_size(name, raw := np.asarray(given, None if hasattr(given, "__array__") else object))
    if raw.dtype.kind != "M":
        read = np.array([*map(_read, raw.flat)], object).reshape(raw.shape)
        if (unread := np.equal(read, np.array(None))).any():
            advice = "; a list has years or dates, and not both" * (raw.size > 1)
            raise InputError(f"{name} must be {_EXAMPLE}, got {culprit(raw, unread)}{advice}")
        if (zoned := _zoned(read)).any():
            require(zoned, name, "all with a time zone or all without", read)
            return frozen(name, read, given) if read.ndim else read.item()
        raw = read.astype(_FINEST)
    require(~np.isnat(raw) & (np.datetime_data(raw.dtype)[0] not in "YM"), name, _EXAMPLE, raw.astype(str))
    days = raw.astype("datetime64[D]")
    found = days if np.array_equal(days, raw) else raw.astype(_FINEST)
    return frozen(name, found, given) if found.ndim else found.item()


def _read(given: object) -> datetime.datetime | None:
    with suppress(ValueError):
        if isinstance(given, np.datetime64) and np.datetime_data(given.dtype)[0] not in "YM":
            given = given.astype(_FINEST).item()
        if isinstance(given, str) and _ISO.match(given):
            return datetime.datetime.fromisoformat(given.strip())
        if isinstance(given, datetime.datetime):  # of which pandas' NaT is one, and raises
            return datetime.datetime.combine(given.date(), given.timetz())
        if isinstance(given, datetime.date):
            return datetime.datetime.combine(given, datetime.time())
    return None


def _zoned(moments: NDArray[np.generic]) -> NDArray[np.bool_]:
    return np.array([getattr(each, "tzinfo", None) is not None for each in moments.flat], bool).reshape(moments.shape)


def has_zone(given: Dates | tuple[Time, ...]) -> bool:
    return bool(_zoned(np.asarray(given).flat[:1]).any())


def on_a_clock(given: Dates | tuple[Time, ...], utc: bool) -> NDArray[np.datetime64]:
    """What the clock shows at each: its own, or in UTC. A date is the midnight that starts it."""
    if not has_zone(given):
        return np.asarray(given, _FINEST)
    moments = np.asarray(given)
    shown = [(each.astimezone(datetime.UTC) if utc else each).replace(tzinfo=None) for each in moments.flat]
    return np.array(shown, _FINEST).reshape(moments.shape)


class Ordinal(float):
    """A date as the years since the year 1, so that it compares as any time does. It prints as the `date`."""

    date: datetime.date

    def __format__(self, form: str) -> str:
        return str(self.date)


def ordinal(given: Time) -> float:
    """Years are left as they are."""
    if not isinstance(given, datetime.date):
        return given
    found = Ordinal(ordinals(given))
    found.date = given
    return found


def ordinals(given: Real | Dates | tuple[Time, ...]) -> Array:
    if not is_dated(given):
        return np.asarray(given, float)
    return np.asarray((on_a_clock(cast(Dates, given), utc=True) - _ORIGIN) / YEAR, float)


def as_given(time: float) -> Time:
    """The reverse of `ordinal`."""
    return time.date if isinstance(time, Ordinal) else time


def latest(given: Real | Dates) -> float:
    """As an `ordinal`."""
    return ordinal(np.asarray(given).ravel()[[ordinals(given).argmax()]].item())

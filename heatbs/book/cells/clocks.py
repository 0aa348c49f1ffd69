"""Times of day and their zones, as people write them."""

import datetime
import math
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .zones import UTC, Zone, named_zone, zone_after_time

_OFFSET = re.compile(
    r"(?:(?:gmt|utc) ?|:\d\d(?:[.,]\d+)? ?(?:[ap]m ?)?)(?P<all>([-+−])(?:(?<=[tc] .) )?(\d\d?)(?::?(\d\d))?)(?![\d/-])",
    re.I,
)
_TIME = re.compile(r"(?<!\d)(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_MORNING = re.compile(r"\d\s*a\.?\s?m\b|上午|午前|오전", re.I)
_AFTERNOON = re.compile(r"\d\s*p\.?\s?m\b|下午|午後|오후|晚上", re.I)
_HALF_OF_DAY = re.compile(r"^\s*[ap]\.?\s?m\b\.?", re.I)
_SERIAL = re.compile(r"[3-7]\d{4}[.,](\d+)")  # Excel's count of days, whose fraction is the time
_UNIX = re.compile(r"\d{9,19}(?:[.,]\d*)?")
_UNIX_SECONDS = (6e8, 4.2e9)  # from 1989 to 2103
_COMPACT = re.compile(r"((?:19|20)\d{6})[T; ]?(\d{4}(?:\d\d)?Z?)")  # 20260102T130000


class Clock(NamedTuple):
    time: float  # as a fraction of a day, or NaN
    zone: Zone | None


def as_instant(cell: object) -> object:
    """What a Unix time stands for, in seconds, ms, µs or ns; or a date and time in bare digits. Else the cell."""
    text = f"{cell:.3f}".removesuffix(".000") if isinstance(cell, float | np.floating) else str(cell).strip()
    if compact := _COMPACT.fullmatch(text):
        with suppress(ValueError):
            return datetime.datetime.fromisoformat(f"{compact[1]}T{compact[2]}")
    if _UNIX.fullmatch(text):
        for per_second in (1, 1e3, 1e6, 1e9):
            if _UNIX_SECONDS[0] < (seconds := float(text.replace(",", ".")) / per_second) < _UNIX_SECONDS[1]:
                return datetime.datetime.fromtimestamp(seconds, UTC)
    return cell


def read_clock(cell: object) -> Clock:
    """The time of day in a cell, and its zone if it names one."""
    text = str(as_instant(cell)).strip()[:200]
    # A datetime prints only its offset, though it may know its place.
    place = str(getattr(cell, "tzinfo", ""))
    zone = named_zone(place) if "/" in place else None
    if serial := _SERIAL.fullmatch(text):
        return Clock(round(float(f"0.{serial[1]}") * 86400) / 86400, None)
    if (offset := _OFFSET.search(text)) and int(offset[3]) <= 14:
        ahead = datetime.timedelta(hours=int(offset[3]), minutes=int(offset[4] or 0))
        zone = zone or datetime.timezone(ahead if offset[2] == "+" else -ahead)
        text = text[: offset.start("all")] + text[offset.end() :]
    if not (found := _TIME.search(text)) or int(found[1]) > 23:
        return Clock(math.nan, None)
    hour = int(found[1])
    if hour <= 12 and ((afternoon := _AFTERNOON.search(text)) or _MORNING.search(text)):
        hour = hour % 12 + 12 * bool(afternoon)
    seconds = 3600 * hour + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))
    word_before, after = "".join(text[: found.start()].split()[-1:]), _HALF_OF_DAY.sub("", text[found.end() :])
    zone = zone or zone_after_time(after) or (named_zone(word_before) if word_before.isupper() else None)
    return Clock(seconds / 86400, zone)


def zone_in_header(name: object) -> Zone | None:
    """That of "Time (UTC+2)", "Last Trade (EST)" or "timestamp_utc"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{2})|_(?=[a-z]+$|[A-Z]+$)", " ", str(name)[:200])
    return read_clock(f"00:00 {text}").zone if _OFFSET.search(text) else named_zone(text)


def shown_time(time: float, zone: Zone | None = None) -> str:
    hour, minute = divmod(round(time * 86400) // 60, 60)
    return f"{hour:02}:{minute:02} {zone or ''}".strip()

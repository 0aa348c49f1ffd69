"""Time zones, as people name them."""

import datetime
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo

NEW_YORK, UTC = ZoneInfo("America/New_York"), datetime.UTC
# People write EST in summer too, so an abbreviation names a place and not an offset.
_PLACES = {
    "UTC": "z utc gmt",
    "America/New_York": "et est edt ny nyc",
    "America/Chicago": "ct cst cdt",
    "America/Denver": "mt mst mdt",
    "America/Los_Angeles": "pt pst pdt",
    "America/Anchorage": "akst akdt",
    "Pacific/Honolulu": "hst",
    "America/Halifax": "ast adt",
    "America/Sao_Paulo": "brt",
    "Europe/London": "bst wet west",
    "Europe/Berlin": "cet cest mez mesz",
    "Europe/Athens": "eet eest",
    "Europe/Moscow": "msk",
    "Europe/Istanbul": "trt",
    "Africa/Johannesburg": "sast",
    "Asia/Jerusalem": "idt",
    "Asia/Dubai": "gst",
    "Asia/Kolkata": "ist",
    "Asia/Bangkok": "ict wib",
    "Asia/Hong_Kong": "hkt sgt myt pht awst",
    "Asia/Tokyo": "jst kst",
    "Australia/Adelaide": "acst acdt",
    "Australia/Sydney": "aest aedt",
    "Pacific/Auckland": "nzst nzdt",
}
ABBREVIATIONS = {short: place for place, shorts in _PLACES.items() for short in shorts.split()}
_ALSO = {"cst": "China", "ist": "Israel or Ireland", "ast": "Arabia", "mst": "Arizona", "aest": "Queensland"}
_IN_FULL = {"eastern": "et", "new york": "et", "central": "ct", "chicago": "ct", "mountain": "mt", "pacific": "pt"}
_IN_FULL |= {"london": "bst", "central european": "cet", "eastern european": "eet"}
_FILLER = re.compile(
    r"(?i)\b(?:standard|daylight|summer|time|local|us|canada|uhr|h|hrs?|hours|market|at|the|close|eod|last|spot)\b"
    r"|[(&.]|-(?= |$)"
)
# What stands where a zone would: any words that end the text, but for a year; or what looks like an abbreviation.
_IN_ITS_PLACE = re.compile(r"[\s(\[]*(?:((?:[^\W\d]|[/ &(.-])+)[)\]]?\s*(?:\d{4})?$|(?!PUT)([A-Z]{2,4}T)\b)")


@dataclass(frozen=True)
class Unsure:
    """A zone's name that has several meanings, of which one is `taken`; or none that is known."""

    name: str
    taken: datetime.tzinfo | None = None

    def __str__(self) -> str:
        return self.name

    @property
    def doubt(self) -> str:
        advice = "write an offset or a place, such as +08:00 or Asia/Shanghai"
        if self.taken is None:
            return f"the time zone {self.name!r} is not known; {advice}"
        return f"{self.name} is taken as {self.taken}; if it is the time of {_ALSO[self.name.lower()]}, {advice}"


Zone: TypeAlias = datetime.tzinfo | Unsure


@lru_cache(256)
def zone_after_time(text: str) -> Zone | None:
    """The zone in what follows a time of day."""
    if zone := named_zone(text):
        return zone
    found = _IN_ITS_PLACE.match(text)
    name = " ".join(_FILLER.sub("", found[1] or found[2]).split()) if found else ""
    return named_zone(_IN_FULL.get(name.lower(), name)) or (Unsure(name) if name else None)


def named_zone(text: str) -> Zone | None:
    """That of the first word which is an abbreviation or a place."""
    for word in re.findall(r"[A-Za-z][A-Za-z_/]*", text):
        if (place := ABBREVIATIONS.get(word.lower(), word)) in ("UTC", "Etc/UTC"):
            return UTC
        if "/" in place:
            with suppress(LookupError, ValueError, OSError):
                return Unsure(word, ZoneInfo(place)) if word.lower() in _ALSO else ZoneInfo(place)
    return None


def ahead_of_utc(zone: Zone, hour: int) -> float:
    """How many days the zone's clock is ahead of UTC, or NaN. The clock shows `hour` past the start of day 0."""
    clock = zone.taken if isinstance(zone, Unsure) else zone
    offset = clock.utcoffset(datetime.datetime.fromordinal(hour // 24).replace(hour=hour % 24)) if clock else None
    return math.nan if offset is None else offset / datetime.timedelta(days=1)

"""The hour at which an option expires, and how far that is from the valuation's."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from ..cells.clocks import read_clock, shown_time
from ..cells.dates import shown
from ..cells.numbers import Objects, each_distinct
from ..cells.stamps import Stamps, offsets
from ..cells.words import read_settlement
from ..cells.zones import NEW_YORK, UTC, Unsure
from .columns import Columns
from .exchange import CLOSE, OPEN, closes, last_trading_day, third_friday
from .names import ON_FUTURES, SETTLED_AT_THE_OPEN, Names

_CRYPTO = 8 / 24  # in UTC
_SOON = 30  # days: chosen, since after that a few hours move a vol by under 0.5% of itself
_VERY_SOON = 5  # days: likewise, for one hour
_CHANGING_CLOCKS = (NEW_YORK, ZoneInfo("Europe/Berlin"))  # most markets that change theirs do so with one of these


def hours_apart(columns: Columns, names: Names, now: Stamps, expiry: Stamps, moved: Mask) -> Array:
    """What to add to the whole days from the valuation to the expiry, in days. Some were `moved` from a closed day."""
    timed, bare = np.isfinite(now.time + expiry.day), np.isnan(expiry.time) & np.isfinite(expiry.day)
    # A file that gives settlements, or the exchange's own dates, is an archive of each day's last quotes.
    archived, soon = (names.in_us & moved) | ("settlement" in columns), names.in_us & (expiry.day - now.day < _SOON)
    by_days = ~timed & bare & (expiry.day > now.day) & (columns.quoted and not columns.flags.expiry_time)
    if not (timed | (by_days & (archived | soon))).any():
        if columns.flags.expiry_time:
            columns.notes.append("warning: --expiry-time is not used, since the valuation date has no time; see --date")
        return np.zeros(columns.size)

    usual_time, usual_zone = _usual_clocks(columns, names, expiry.day)
    expiry = expiry._replace(time=np.where(bare, usual_time, expiry.time), zone=np.where(bare, usual_zone, expiry.zone))
    from_the_close = expiry.time - _closes_in_us(names.in_us, now.day)
    hours = np.where(by_days & archived, from_the_close, 0)
    if hours.any():
        columns.notes.append("quotes with no time of day are taken to be from the close")
    if (by_days & soon & ~archived & (from_the_close != 0)).any():
        columns.notes.append(
            "warning: whole days are counted, though a near expiry is in the morning, or a half day is involved. "
            "Give --date the time of the quotes"
        )
    if (told := (timed & bare) | (hours != 0)).any():
        clocks = sorted({shown_time(*each) for each in {*zip(expiry.time[told], expiry.zone[told], strict=True)}})
        columns.notes.append(f"an expiry with no time is at {' or '.join(clocks)}; see --expiry-time")
    if (at := np.flatnonzero(timed)).size:
        now, expiry = now.at(at), expiry.at(at)
        _warn_of_usual_clocks(columns, names.in_us[at], now, expiry, bare[at])
        hours[at] = expiry.time - now.time - _clocks_apart(columns.notes, names.in_us[at], now, expiry)
    return hours


def _usual_clocks(columns: Columns, names: Names, days: Array) -> tuple[Array, Objects]:
    """The time of day and the zone at which each row's class of options expires."""
    root, underlying = names.root, names.underlying
    time = np.where(_settled_at_the_open(columns, names, days), OPEN, _closes_in_us(names.in_us, days))
    zone = np.where(names.in_us, np.array(NEW_YORK), np.array(None))
    given = {name: read_clock(time) for name, time in columns.flags.expiry_time.items()}
    columns.warn_of_unknown("--expiry-time", given, {*root, *underlying})
    exceptions = [  # of which the last that fits is taken
        (columns.symbols.crypto, (_CRYPTO, UTC)),
        *([(np.ones(columns.size, bool), given[""])] if "" in given else []),
        *(((underlying == name) & ((root == "") | (name not in root)), clock) for name, clock in given.items() if name),
        *((root == name, clock) for name, clock in given.items() if name),
    ]
    for rows, clock in exceptions:
        time[rows], zone[rows] = clock
    return time, zone


def _settled_at_the_open(columns: Columns, names: Names, days: Array) -> Mask:
    # With no root to go by, an option on an index is its monthly if it can be.
    rootless = (names.root == "") & names.on_index
    monthly = days == last_trading_day(third_friday(np.where(rootless, days, np.nan)))
    monthly |= rootless & np.isin(names.underlying, ON_FUTURES)
    usually = pd.Series(np.where(monthly, names.underlying, names.root)).isin(SETTLED_AT_THE_OPEN).to_numpy()
    said = each_distinct(read_settlement, columns.or_blank("settlement" if "settlement" in columns else "expiry_time"))
    return (said == "am") | (usually & (said != "pm"))


def _closes_in_us(in_us: Mask, days: Array) -> Array:
    """Elsewhere, and on a day with no trading, it is the usual close."""
    return np.nan_to_num(closes(np.where(in_us, days, np.nan)), nan=CLOSE)


def _warn_of_usual_clocks(columns: Columns, in_us: Mask, now: Stamps, expiry: Stamps, bare: Mask) -> None:
    soon, flagged = bare & (expiry.day - now.day < _SOON), bool(columns.flags.expiry_time)
    if not flagged and (soon & ~expiry.zone.astype(bool) & (now.zone == np.array(UTC))).any():
        columns.notes.append(
            "warning: that is on the quotes' clock, UTC. If the options expire in another zone, name it, as in "
            "--expiry-time '16:00 ET'"
        )
    close = closes(np.where(soon & (expiry.time >= CLOSE) & (in_us | (not flagged)), expiry.day, np.nan))
    if (early := close < CLOSE).any():
        day, time = shown(expiry.day[early][0]), shown_time(close[early][0])
        columns.notes.append(
            f"warning: on {day} the US exchanges close early. For options that expire there and then, pass "
            f"--expiry-time '{time} ET'"
        )


def _clocks_apart(notes: list[str], in_us: Mask, now: Stamps, expiry: Stamps) -> Array:
    """How many days the expiry's clock is then ahead of the valuation's now. An end with no zone has the other's."""
    start, end, new_york = now.day + now.time, expiry.day + expiry.time, np.array(NEW_YORK)
    stated, zoned = offsets(now.zone, start), np.isfinite(offsets(expiry.zone, end))
    # An offset does not say when the clocks change, as the place does.
    in_new_york = in_us & ~(np.abs(stated - offsets(np.where(in_us, new_york, now.zone), start)) > 0)
    if (borrowed := np.isnan(stated) & ~in_us & zoned).any():
        notes.append(
            f"warning: the valuation time has no zone, so it is taken in the expiry's, {expiry.zone[borrowed][0]}"
        )
    first = np.select([in_new_york, borrowed], [new_york, expiry.zone], now.zone)
    last = np.where(zoned, expiry.zone, first)
    apart = np.nan_to_num(offsets(last, end) - offsets(first, start))

    matters = (expiry.zone.astype(bool) & (expiry.zone != now.zone)) | ((apart != 0) & (end - start < _SOON))
    zones = pd.unique(np.r_[now.zone[matters], expiry.zone[matters]])
    notes += [f"warning: {zone.doubt}" for zone in zones if isinstance(zone, Unsure)]
    placeless = ~each_distinct(_is_a_place, pd.Series(first), bool) & ~zoned & (end - start < _VERY_SOON)
    if any(_changes(zone, start[placeless], end[placeless]) for zone in _CHANGING_CLOCKS):
        notes.append(
            "warning: the clocks change in the US or in Europe before an expiry. To count that hour, give the "
            "valuation time a zone, such as ET or CET"
        )
    return apart


def _is_a_place(zone: object) -> bool:
    return isinstance(zone, ZoneInfo | Unsure) or zone == UTC


def _changes(zone: ZoneInfo, start: Array, end: Array) -> bool:
    zones = np.full(len(start), zone)
    return bool(np.any(offsets(zones, start) != offsets(zones, end)))

"""The hour at which an option expires, and how far that is from the valuation's."""

import numpy as np

from ...common.arrays import Array, Mask
from ..cells.clocks import NEW_YORK, UTC, Clock, read_clock, shown_time
from ..cells.numbers import Objects
from ..cells.stamps import Stamps, offsets
from .columns import Columns
from .names import ON_FUTURES, SETTLED_AT_THE_OPEN, Names

FRIDAY = 5  # a day's number, modulo 7
_CLOSE, _OPEN, _CRYPTO = read_clock("16:00"), read_clock("09:30"), Clock(8 / 24, UTC)
_UNIX_ZERO = 719_163  # the number of the day 1970-01-01
_SOON = 30  # days: chosen, since after that a few hours move a vol by under 0.5% of itself


def hours_apart(columns: Columns, names: Names, now: Stamps, expiry: Stamps) -> Array:
    """From the valuation's time of day to the expiry's, in days. With no time for the first, whole days count."""
    notes = columns.notes
    if not (timed := np.isfinite(now.time + expiry.day)).any():
        if columns.flags.expiry_time:
            notes.append("warning: --expiry-time is not used, since the valuation date has no time; see --date")
        return np.zeros(columns.size)
    bare, (usual_time, usual_zone) = timed & np.isnan(expiry.time), _usual_clocks(columns, names, expiry.day)
    time, zone = np.where(bare, usual_time, expiry.time), np.where(bare, usual_zone, expiry.zone)
    if clocks := sorted({shown_time(*each) for each in {*zip(time[bare], zone[bare], strict=True)}}):
        notes.append(f"an expiry with no time is at {' or '.join(clocks)}; see --expiry-time")

    new_york, zoned = np.full(columns.size, NEW_YORK), zone.astype(bool)
    own = offsets(np.where(names.in_us & ~now.zone.astype(bool), new_york, now.zone), now.day)
    if (unknown := timed & zoned & np.isnan(own)).any():
        notes.append(f"warning: the valuation time has no zone, so it is taken in the expiry's, {zone[unknown][0]}")
    elsewhere = (names.in_us & (np.abs(own - offsets(new_york, now.day)) > 0)) | (now.zone == np.array(UTC))
    if (odd := bare & ~zoned & elsewhere & (expiry.day - now.day < _SOON)).any() and not columns.flags.expiry_time:
        notes.append(
            f"warning: that is on the quotes' clock, {now.zone[odd][0]}. If the options expire in another zone, name "
            "it, as in --expiry-time '16:00 ET'"
        )
    return np.where(timed, time - now.time - np.nan_to_num(offsets(zone, expiry.day) - own), 0)


def _usual_clocks(columns: Columns, names: Names, days: Array) -> tuple[Array, Objects]:
    """The time of day and the zone at which each row's class of options expires."""
    root, underlying, every = names.root, names.underlying, np.ones(columns.size, bool)
    given = {name: read_clock(time) for name, time in columns.flags.expiry_time.items()}
    columns.warn_of_unknown("--expiry-time", given, {*root, *underlying})
    # With no root to go by, an option on an index is its monthly if it can be.
    monthly = (root == "") & (_is_third_friday(days) | np.isin(underlying, ON_FUTURES))
    rules = [  # of which the first that fits is taken
        *((root == name, clock) for name, clock in given.items() if name),
        *(((underlying == name) & ((root == "") | (name not in root)), clock) for name, clock in given.items() if name),
        *([(every, given[""])] if "" in given else []),
        (np.isin(np.where(monthly, underlying, root), SETTLED_AT_THE_OPEN), _OPEN),
        (columns.symbols.crypto, _CRYPTO),
        (every, _CLOSE),
    ]
    first = np.argmax([rows for rows, _ in rules], axis=0)
    times, zones = zip(*(clock for _, clock in rules), strict=True)
    return np.array(times)[first], np.array(zones, object)[first]


def _is_third_friday(days: Array) -> Mask:
    dates = (np.nan_to_num(days, nan=_UNIX_ZERO) - _UNIX_ZERO).astype("datetime64[D]")
    whole_weeks = (dates - dates.astype("datetime64[M]")).astype(int) // 7
    return (days % 7 == FRIDAY) & (whole_weeks == 2)

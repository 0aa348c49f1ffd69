"""A column of dates, each perhaps with a time of day and a zone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array, Index, Mask
from .clocks import read_clock, zone_in_header
from .dates import read_date
from .numbers import Objects, distinct, each_distinct
from .zones import NEW_YORK, Unsure, ahead_of_utc

_MINUTES, _MILLISECONDS = 1440, 86_400_000  # in a day


class Stamps(NamedTuple):
    """NaN for a day or a time that a cell lacks, and None for a zone."""

    days: Array  # [row, order of day and month]
    time: Array  # as a fraction of a day
    zone: Objects

    @property
    def day(self) -> Array:
        """The earliest reading."""
        return np.fmin.reduce(self.days, axis=1)

    def at(self, rows: Index) -> "Stamps":
        return Stamps(self.days[rows], self.time[rows], self.zone[rows])

    def latest(self) -> "Stamps":
        """In every row, the stamp that may be the latest. A time with no date is taken to be of the last day."""
        if not len(self.time):
            return self
        day = np.fmax.reduce(self.days, axis=1)
        day = np.where(np.isnan(day), np.where(np.isnan(self.time), -np.inf, np.inf), day)
        return self.at(np.full(len(day), np.lexsort((np.nan_to_num(self.time), day))[-1]))

    def in_new_york(self, rows: Mask) -> "Stamps":
        """With those of these rows that have a time and a sure zone put on New York's clock."""
        moved = rows & np.isfinite(self.time + self.day) & self.zone.astype(bool) & (self.zone != np.array(NEW_YORK))
        if not moved.any():
            return self
        moved &= ~each_distinct(lambda zone: isinstance(zone, Unsure), pd.Series(self.zone), bool)
        zone, local = np.where(moved, np.array(NEW_YORK), self.zone), self.day + self.time
        utc = local - offsets(self.zone, local)
        roughly = utc + offsets(zone, utc)  # since an offset goes by the zone's own clock
        shift = np.where(moved, utc + offsets(zone, roughly) - local, 0)
        shift = np.round(shift * _MINUTES) / _MINUTES
        carry, time = np.divmod(np.round((self.time + shift) * _MILLISECONDS) / _MILLISECONDS, 1)
        return Stamps(self.days + np.nan_to_num(carry)[:, None], time, zone)


def read_stamps(cells: pd.Series, zoned_midnight: bool = False) -> Stamps:
    """Midnight in every cell is how pandas and Excel hold bare dates, unless a `zoned_midnight` is to count."""
    codes, values = distinct(cells)
    times, zones = zip(*map(read_clock, values), strict=True)
    time = np.array(times) if np.nansum(times) or (zoned_midnight and any(zones)) else np.full(len(times), np.nan)
    headed = zone_in_header(cells.name)
    zone = np.array([each or headed for each in zones], object)
    return Stamps(np.array([*map(read_date, values)], float), time, zone).at(codes)


def offsets(zones: Objects, moments: Array) -> Array:
    """How many days each clock is ahead of UTC when it shows that day and its fraction, or NaN."""
    found, (codes, clocks) = np.full(len(moments), np.nan), pd.factorize(zones)
    for code, zone in enumerate(clocks):
        rows = (codes == code) & np.isfinite(moments)
        hours, places = np.unique(np.round(moments[rows] * _MINUTES).astype(int) // 60, return_inverse=True)
        found[rows] = np.array([ahead_of_utc(zone, hour) for hour in hours.tolist()])[places]
    return found

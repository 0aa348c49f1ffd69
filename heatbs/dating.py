"""The one place where dates become years: actual days over 365, from the market's date. What has passed drops out."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

import numpy as np

from .common.arrays import Array, Mask, Real
from .common.checks import common_layout, culprit, require
from .common.dates import YEAR, Dates, Time, has_zone, is_dated, on_a_clock, times
from .common.errors import InputError, warn
from .common.hints import changed
from .common.labels import labelled
from .contracts import Barrier, Option
from .deals.deal import Deal
from .deals.products import Dirty
from .deals.rules import Rule
from .market import PLAUSIBLE, Curve, Market, QuotedCurve
from .models.local_vol import LocalVol, TabulatedVol
from .path_payoffs import Asian
from .sums import Sum

_Record = TypeVar("_Record")

_DAY, _MILLISECONDS = 1 / 365, 365 * 86_400_000  # in years, and in a year
_SOON = 30 * _DAY  # chosen: after that, the hours of an expiry's day move a price by about 1% or less


def in_years(priced: _Record, market: Market) -> tuple[_Record, Market]:
    """The same contract and market, with years for every date. The market keeps its own."""
    if getattr(priced, "_dated", False):
        priced = Today(market.date).contract(priced)
    return priced, Today(market.date).market(market) if market._dated else market


def years_until(name: str, given: object, market: Market) -> Real:
    """An argument that is a time, as years."""
    years = Today(market.date).years(name, found := times(name, given))
    require(years >= 0, name, "on or after the market's date", np.asarray(found))
    return years


def with_dated_dividends(market: Market) -> Market:
    """If it has a date, so do they. They then stay where they are when that date is moved on."""
    if market.date is None or not market.dividends:
        return market
    zone = datetime.UTC if has_zone(market.date) else None
    today = cast(datetime.datetime, on_a_clock(market.date, utc=True).item())
    dates = (today + datetime.timedelta(milliseconds=round(each.time * _MILLISECONDS)) for each in market.dividends)
    paid = [replace(each, time=date.replace(tzinfo=zone)) for each, date in zip(market.dividends, dates, strict=True)]
    return replace(market, dividends=paid)


@dataclass(frozen=True)
class Today:
    date: Dates | None
    _deals: dict[Deal, Deal] = field(default_factory=dict)  # one that many ways lead to is converted once

    def years(self, name: str, given: Real | Dates | tuple[Time, ...]) -> Real:
        """They are negative for a date that has passed. A time with no zone is on the clock of the market's date."""
        if not is_dated(given):
            return cast(Real, given)
        dated = cast(Dates, given)
        if self.date is None:
            raise InputError(
                f"{name} is a date, {culprit(np.asarray(dated), True)}, but the market has none to count from; "
                "give it one, as in Market(..., date='2026-01-02') or --date 2026-01-02"
            )
        if (utc := has_zone(dated)) and not has_zone(self.date):
            raise InputError(f"{name} has a time zone, so the market's date needs one too")
        layout = common_layout(**{name: given, "the market's date": self.date})
        years = (on_a_clock(dated, utc) - on_a_clock(self.date, utc)) / YEAR
        return labelled(years, layout.axes) if np.ndim(years) else float(years)

    def listed(self, name: str, given: tuple[Time, ...]) -> Array:
        if is_dated(given) and np.ndim(cast(Array, self.date)):
            raise InputError(f"one list of {name} serves a whole batch, so the market's date must be one date")
        return np.asarray(self.years(name, given), float)

    # A market.

    def market(self, market: Market) -> Market:
        paid = [
            replace(each, time=np.maximum(self.years("a dividend's time", each.time), 0)) for each in market.dividends
        ]
        terms = {name: self.term(name, getattr(market, name)) for name in PLAUSIBLE}
        return replace(market, dividends=paid, **terms)  # type: ignore[arg-type]

    def term(self, name: str, term: object) -> object:
        """A rate, a yield or a vol."""
        if isinstance(term, Curve) and term._dated:
            return self._curve(f"the times of the {name}", term)
        if isinstance(term, TabulatedVol) and term._dated:
            table = term.function
            ends = self.listed("the times of the table", table.times)
            first = min(int(np.count_nonzero(ends <= 0)), len(ends) - 1)  # the last row holds for ever
            return LocalVol.from_table(table.spots[first:], np.where(ends > 0, ends, 1)[first:], table.vols[first:])
        return term

    def _curve(self, name: str, curve: Curve) -> Curve:
        ends, values = self.listed(name, curve.times), np.array(curve.values)
        quoted, ahead = curve.quoted if isinstance(curve, QuotedCurve) else None, ends > 0
        if quoted == "discounts" and not ahead[0]:  # they are from an earlier day
            require(ahead[-1], f"the last of {name}", "after the market's date", str(curve.times[-1]))
            values = values / np.exp(np.interp(0, ends, np.log(values)))
        if not ahead.any():
            return Curve([0.0], values[-1:])
        return (getattr(Curve, f"from_{quoted}") if quoted else Curve)(ends[ahead], values[ahead])

    # A contract.

    def contract(self, priced: _Record) -> _Record:
        found = self._part(priced)
        for _, whole in Sum.of(priced).terms:
            if isinstance(whole, Deal) and whole._dated:
                self._check_alive(whole)
        return found

    def _part(self, part: _Record) -> _Record:
        if not getattr(part, "_dated", False):
            return part
        if isinstance(part, Sum):
            return cast(_Record, Sum(part.cash, tuple((units, self._part(each)) for units, each in part.terms)))
        if isinstance(part, Deal):
            if part not in self._deals:
                self._deals[part] = Deal(*map(self._rule, part.rules), name=part.name)
            return cast(_Record, self._deals[part])
        if isinstance(part, Dirty):
            return changed(part, schedule=tuple(float(self.years("times", each)) for each in part.schedule))
        return cast(_Record, self._option(cast(Option, part)))

    def _option(self, option: Option) -> Option:
        expiry = self.years("expiry", option.expiry)
        if np.any(expired := expiry < 0):
            today = culprit(np.asarray(self.date), expired).partition(" at index")[0]
            raise InputError(
                f"the option has expired: its expiry is {culprit(np.asarray(option.expiry), expired)}, and the "
                f"market's date is {today}" + ". A date with no time is the midnight that starts it" * (":" in today)
            )
        self._warn_of_midnight("expiry", option.expiry, _SOON)
        terms: dict[str, object] = {"expiry": expiry}
        if not isinstance(option.exercise, str):
            terms["exercise"] = self._to_come("exercise times", option.exercise) or "european"
        if option.barrier:
            terms["barrier"] = self._barrier(option.barrier)
        if isinstance(option.payoff, Asian):
            terms["payoff"] = self._asian(option.payoff)
        (found := changed(option, **terms))._check_dates()
        return found

    def _to_come(self, name: str, given: tuple[Time, ...]) -> tuple[float, ...]:
        years = self.listed(name, given)
        self._warn_of_midnight(name, given)
        return tuple(years[years >= 0].tolist())

    def _barrier(self, barrier: Barrier) -> Barrier:
        if barrier.times is not None:
            return changed(barrier, times=self._to_come("barrier times", barrier.times))
        if barrier.start is None and barrier.end is None:
            return barrier
        start, end = (self.years(f"the barrier's {name}", barrier._fields()[name]) for name in ("start", "end"))
        require(start <= np.maximum(end, 0), "start", "at most end", start)
        if np.all(end < 0):
            return changed(barrier, start=None, end=None, times=())
        # In a batch, a window that has closed is left wholly in the past, so that it does not open today.
        start = np.minimum(np.maximum(start, 0), end)
        return changed(barrier, start=start if np.any(start) else None, end=None if barrier.end is None else end)

    def _asian(self, asian: Asian) -> Asian:
        if asian.times is not None:
            return self._fixed(asian, asian.times)
        if not is_dated(asian.elapsed):
            return asian
        elapsed = 0.0 - self.years("elapsed", since := cast(Dates, asian.elapsed))
        advice = "; a mean that starts later needs its fixing times"
        require(elapsed >= 0, "elapsed", "on or before the market's date", np.asarray(since), advice)
        return replace(asian, elapsed=elapsed if asian.so_far is not None or np.any(elapsed) else None)

    def _fixed(self, asian: Asian, dates: tuple[Time, ...]) -> Asian:
        """Each fixing that has passed needs its value, and today's may have one."""
        years, past = self.listed("fixing times", dates), vars(asian)["past"]
        taken, by_today = int(np.sum(years < 0)), int(np.sum(years <= 0))
        if isinstance(past, Mapping):
            taken += sum(date in past for date in dates[taken:by_today])
            lacking, past = [date for date in dates[:taken] if date not in past], [*map(past.get, dates[:taken])]
        elif taken and len(past) > by_today:
            raise InputError(
                f"past has {len(past)} values, but only {by_today} of the fixing times have come; list the date of "
                "each fixing in times, or else only those that are to come"
            )
        else:  # if none has passed, they are all from before the first
            lacking, taken = list(dates[len(past) : taken]), taken and max(taken, len(past))
        if lacking:
            raise InputError(
                f"the fixing on {lacking[0]} has passed, and has no value; give the spot of each of the {taken} that "
                f"have in past, as a list or by date, as in past={{'{lacking[0]}': 101.5}}"
            )
        return replace(asian, times=years[taken:], past=past)

    def _rule(self, rule: Rule) -> Rule:
        """Its dates that have passed become negative times, which no deal is entered in time for."""
        terms, paid = vars(rule), getattr(rule, rule._paid)
        changes: dict[str, object] = {}
        if rule._times:
            ends = self.listed(f"{rule._title}'s times", terms["times"])
            self._warn_of_midnight(f"{rule._title}'s times", terms["times"])
            changes["times"] = tuple(ends.tolist())
        else:
            span = {name: terms[name] for name in ("start", "end") if terms[name] is not None}
            years = {name: self.listed(f"{rule._title}'s {name}", (time,)).item() for name, time in span.items()}
            ends = np.array([years.get("end", np.inf)])
            changes |= years | ({"start": max(years["start"], 0.0)} if "start" in years else {})

        def converted(amount: object, end: float) -> object:
            return self._part(amount) if end >= 0 else 0.0  # an option that it led to may have expired

        changes[rule._paid] = (
            tuple(map(converted, paid, ends)) if isinstance(paid, tuple) else converted(paid, ends[-1])
        )
        return changed(rule, **changes)

    def _check_alive(self, whole: Deal) -> None:
        self._warn_of_midnight("the deal's last date", cast(Dates, whole.expiry), _SOON)
        (sure, place), last = self._deals[whole]._ending, self._deals[whole]._last
        if min(sure, last) < 0:
            end = whole.rules[place]._span(whole._last)[0] if sure < last else whole._last
            raise InputError(
                f"the deal ended on {end:g}, and the market's date is {self.date}; price whatever it became"
            )

    def _warn_of_midnight(self, name: str, given: Real | Dates | tuple[Time, ...], soon: float = 0.0) -> None:
        """Of a bare date that is today's or `soon`, if the market's has a time."""
        if is_dated(given) and not (_is_midnight(cast(Dates, self.date)).all() or has_zone(cast(Dates, given))):
            years = self.years(name, given)
            if np.any(near := _is_midnight(cast(Dates, given)) & (years > -_DAY) & (years < soon)):
                warn(
                    f"the market's date has a time of day, but {name} has none, so {culprit(np.asarray(given), near)} "
                    "is the midnight that starts that day. Give both a time, or neither."
                )


def _is_midnight(given: Dates) -> Mask:
    moments = on_a_clock(given, utc=False)
    return moments == moments.astype("datetime64[D]")

"""From what a row says of its barrier, digital payoff or mean to the pricer's terms."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from ...common.checks import MAX_DATES
from ...contracts import ROUNDED_UP
from ..cells.dates import is_date
from ..cells.numbers import Objects, is_number
from .columns import Columns
from .exchange import closes
from .exotics import Cell, Terms, not_priced
from .times import Calendar

# The years between a schedule's dates. If the expiry is a date, days and months are the calendar's.
_STEPS = {"day": 1 / 252, "week": 7 / 365, "month": 1 / 12, "quarter": 1 / 4, "life": np.inf}
_ROUNDING = 1e-9  # of a time, in years
_FAR = 20  # chosen: a level or a fixing that is this factor from the spot is in other units


@dataclass(frozen=True)
class Form:
    """What the rows of one batch must share."""

    payoff: str = "vanilla"
    knock: str = ""
    sides: tuple[str, ...] = ()  # of its barriers
    times: tuple[float, ...] | None = None
    past: tuple[float, ...] = ()
    mean: str = "arithmetic"
    floating: bool = False


VANILLA = Form()


class Exotics(NamedTuple):
    form: Objects
    lower: Array
    upper: Array
    rebate: Array
    payout: Array  # what a cash digital pays, and 1 for any other
    elapsed: Array
    so_far: Array

    @property
    def are_vanilla(self) -> Mask:
        return np.fromiter((each is VANILLA for each in self.form), bool, len(self.form))


def exotics_of(columns: Columns, said: dict[int, Terms], calendar: Calendar, spot: Array, american: Mask) -> Exotics:
    """A style of exercise that came with a row's type goes into `american`."""
    found = Exotics(np.full(columns.size, VANILLA), *np.zeros((len(Exotics._fields) - 1, columns.size)))
    found.payout[:], assumed = 1, Counter[str]()
    for row, terms in said.items():
        if not columns.problems[row]:
            with columns.refusing(row):
                american[row] |= terms.says("exercise") == "american"
                reading = _Row(terms, columns, calendar, row, spot[row], bool(american[row]))
                for name, value in reading.read().items():
                    getattr(found, name)[row] = value
                assumed.update(reading.assumed)
    columns.notes += [note.format(f"{count:,} row(s)") for note, count in assumed.items()]
    _share_schedules(found.form, calendar.expiry, list(said))
    return found


def _share_schedules(forms: Objects, expiry: Array, rows: list[int]) -> None:
    """A date past a contract's expiry is ignored. So one whose dates begin a longer one's can join that batch."""
    longest: dict[tuple[Form, tuple[float, ...]], Form] = {}
    for row in sorted((row for row in rows if forms[row].times), key=lambda row: -expiry[row]):
        form = forms[row]
        other = longest.setdefault((replace(form, times=None), form.times[:2]), form)
        if form.times == tuple(time for time in other.times or () if time <= expiry[row]):
            forms[row] = other


class _Row:
    def __init__(self, terms: Terms, columns: Columns, calendar: Calendar, row: int, spot: float, american: bool):
        self.terms, self.columns, self.calendar, self.row = terms, columns, calendar, row
        self.spot, self.american, self.expiry = spot, american, calendar.expiry[row]
        self.cells, self.assumed = dict(terms.cells), list[str]()

    def read(self) -> dict[str, object]:
        """Its entries in `Exotics`."""
        terms = self.terms
        payoff = terms.says("payoff") or "vanilla"
        payoff = terms.says("pays") or "cash" if payoff == "digital" else payoff
        end = self.cells.pop("end", None) if payoff == "asian" or terms.levels else None
        if end and self._time(end, end.value) < self.expiry - _ROUNDING:
            raise end.refusal(f"is before the expiry, and so {not_priced('barrier')}")
        found = self._barrier() | (self._mean() if payoff == "asian" else {})
        if payoff == "cash":
            found["payout"] = self._number(cell) if (cell := self.cells.pop("payout", None)) else 1.0
            self.assumed += ["a digital pays 1 in {} that give no payout"] * (not cell)
        if payoff in ("cash", "asset") and self.american:
            self.assumed.append("warning: an American digital pays as soon as the strike is reached, in {}")
        for cell in (cell for cell in self.cells.values() if cell.is_sure):
            raise cell.refusal("has no barrier, digital payoff or Asian mean to go with it")
        shared = {name: found.pop(name) for name in vars(VANILLA) if name in found}
        form = Form(payoff, **shared)  # type: ignore[arg-type]
        if form == VANILLA:
            raise next(iter(terms.facts.values()))[1].refusal(not_priced("barrier"))
        return {**found, "form": form}

    def _barrier(self) -> dict[str, object]:
        terms = self.terms
        if not terms.levels:
            for name in {"barrier", "knock", "level"} & terms.facts.keys():
                raise terms.facts[name][1].refusal("needs the barrier's level, in a column such as 'Barrier'")
            return {}
        levels = sorted(((self._level(cell), side, cell) for side, cell in terms.levels), key=lambda each: each[0])
        (level, side, cell), sides = levels[0], ["lower", "upper"]
        if len(levels) == 1:
            terms.learn([("side", side)] if side else [], cell)
            sides = [terms.says("side") or ("lower" if level < self.spot else "upper")]
            self.assumed += ["a barrier's side is told from the spot in {}"] * (not terms.says("side"))
        is_in_order = all(said in ("", side) for (_, said, _), side in zip(levels, sides, strict=False))
        if len(levels) != len(sides) or not is_in_order or (terms.says("barrier") == "double" and len(sides) == 1):
            raise cell.refusal("must be the one barrier of its row, or the lower of two")
        if not terms.says("knock"):
            if len(sides) == 1 and not terms.says("side"):
                raise cell.refusal("is not priced in a book without a 'Barrier Type', such as up-and-out or KI")
            self.assumed.append("warning: nothing says whether a barrier knocks in or out in {}, so it is taken as out")
        if (start := self.cells.pop("start", None)) and self._start(start) > 0:
            raise start.refusal(f"is still to come, and so {not_priced('barrier')}")
        rebate, times = self.cells.pop("rebate", None), self._times(0.0, "a barrier is watched")
        found: dict[str, object] = {side: each[0] for side, each in zip(sides, levels, strict=True)}
        found |= {"knock": terms.says("knock") or "out", "sides": tuple(sides), "times": _to_come(times)}
        return found | {"rebate": self._number(rebate) if rebate else 0.0}

    def _mean(self) -> dict[str, object]:
        since, so_far, past = (self.cells.pop(name, None) for name in ("start", "so_far", "past"))
        start = 0.0 if since is None else self._start(since)
        count = self.cells.get("times")
        is_unclear = count and _is_count(count.value) and not re.search("(?i)remain|left|future", count.name)
        if count and is_unclear and (past or so_far) and not since:
            raise count.refusal("may count all the fixings or those to come; add a column 'Averaging Start'")
        times = self._times(start, "an Asian's mean is taken")
        found: dict[str, object] = {"mean": self.terms.says("mean") or "arithmetic", "times": _to_come(times)}
        found["floating"] = bool(self.terms.says("floating"))
        if times is not None:
            return found | {"past": self._past(int(np.sum(times < 0)), so_far, past, since or count)}
        if past or start > 0:
            raise (past or since or Cell("", "")).refusal("needs the fixings' dates, in a column such as 'Fixings'")
        if since and start < 0 and not so_far:
            raise since.refusal("has passed, so it needs a column 'Average So Far'")
        if so_far and not since:
            raise so_far.refusal("needs a column 'Averaging Start'")
        return found | {"elapsed": -start + 0.0, "so_far": self._level(so_far) if so_far else 0.0}

    def _past(self, passed: int, so_far: Cell | None, past: Cell | None, source: Cell | None) -> tuple[float, ...]:
        """Beside a mean so far, one number is how many they are."""
        if past and so_far and _is_count(past.value):
            spots = (self._level(so_far),) * min(int(self._number(past)), MAX_DATES + 1)
        elif past:
            spots = tuple(self._level(replace(past, value=each)) for each in self._entries(past))
        else:
            spots = (self._level(so_far),) * passed if so_far else ()
        if passed not in (0, len(spots)) and source:
            advice = "give their spots under 'Past Fixings', or their mean under 'Average So Far'"
            raise source.refusal(f"has {passed} fixing(s) that have passed, and {len(spots)} with a value; {advice}")
        if so_far and not spots and not (source and _is_dated(source.value)):
            raise so_far.refusal("needs a column 'Averaging Start', or the number of 'Past Fixings'")
        return spots

    def _times(self, start: float, what: str) -> Array | None:
        """The schedule from `start` to expiry, or None for every instant."""
        cell, every = self.cells.pop("times", None), self.terms.says("every")
        if cell and _is_count(cell.value) and every in ("", "instant") and self._number(cell) <= MAX_DATES:
            self.terms.learn([("every", "count")], cell)
            return self.expiry - (self.expiry - start) * np.arange(count := self._number(cell))[::-1] / count
        if cell and not _is_count(cell.value):
            times = np.sort([self._time(cell, each) for each in self._entries(cell)])
            if times[-1] > self.expiry * ROUNDED_UP:
                raise cell.refusal("has a date after the expiry")
            return times
        if every in ("", "instant"):
            if fault := cell or self.terms.facts.get("dates", ("", None))[1]:
                raise fault.refusal("needs the dates, their number or how often they are, under 'Monitoring'")
            self.assumed += [f"{what} at every instant in {{}} that give no dates"] * (not every)
            return None
        if self.expiry - start > MAX_DATES * _STEPS[every]:
            raise self.terms.facts["every"][1].refusal(f"makes over {MAX_DATES:,} dates")
        last, length = self.calendar.expiry_day[self.row], self.expiry - start
        if every == "day" and np.isfinite(last):
            self.assumed.append("a daily schedule is New York's closes in {}")
            days = np.arange(last - np.floor(365 * (length + _ROUNDING)), last + 1)
            return self._years(days[np.isfinite(closes(days))])
        steps = np.arange(length // _STEPS[every] + 2)[::-1]
        times = self.expiry - steps * min(_STEPS[every], length)
        if every in ("month", "quarter") and np.isfinite(last):
            months = (pd.DateOffset(months=round(12 * _STEPS[every] * step)) for step in steps)
            times = self._years(np.array([(pd.Timestamp.fromordinal(int(last)) - by).toordinal() for by in months]))
        return times[(times > start + _ROUNDING) | (steps == 0)]

    def _start(self, cell: Cell) -> float:
        has_elapsed = "elapsed" in cell.name.lower() and not _is_dated(cell.value)
        return self._time(cell, cell.value) * (-1 if has_elapsed else 1)

    def _years(self, days: Array) -> Array:
        """Each is at the hour of the expiry."""
        calendar, last = self.calendar, self.calendar.expiry_day[self.row]
        if np.isnan(last):
            return (days - calendar.valuation.stamps.day[self.row]) / 365
        return np.round(365 * self.expiry - (last - days), 9) / 365

    def _time(self, cell: Cell, entry: object) -> float:
        if not _is_dated(entry):
            return self._number(replace(cell, value=entry))
        valuation = self.calendar.valuation
        return self._years(np.array(valuation.one_day(cell.name, entry, valuation.orders))).item()

    def _entries(self, cell: Cell) -> list[object]:
        if isinstance(cell.value, list | tuple | np.ndarray):
            return list(cell.value)
        text = str(cell.value).strip("[]() ").replace("'", "")
        parts = re.split(r"\s*[;|\n]\s*", text.strip("; "))
        if len(parts) == 1 and not _is_dated(text) and not is_number(text):
            parts = re.split(r",?\s+" if self.columns.decimal == "," else r"[,\s]+", text)
        return [cell.value] if len(parts) == 1 and not isinstance(cell.value, str) else list(parts)

    def _level(self, cell: Cell) -> float:
        if not self.spot / _FAR <= (level := self._number(cell)) <= self.spot * _FAR:
            raise cell.refusal(f"is a factor of over {_FAR} from the spot; give it as a price")
        return level

    def _number(self, cell: Cell) -> float:
        value, fault = self.columns.amount(cell.value)
        if fault or value < 0:
            raise cell.refusal(fault or "is negative")
        return value


def _to_come(times: Array | None) -> tuple[float, ...] | None:
    return None if times is None else tuple(times[times >= 0].tolist())


def _is_dated(entry: object) -> bool:
    return is_date(entry) and len(re.findall(r"[\d.]+", str(entry).partition(":")[0])) <= 4 and not _are_numbers(entry)


def _are_numbers(entry: object) -> bool:
    """Such as "97 99 101", which could pass for a date."""
    return len(parts := re.split(r"[,\s]+", str(entry).strip())) > 1 and all(map(is_number, parts))


def _is_count(entry: object) -> bool:
    return bool(re.fullmatch(r"\d{1,4}(?:[.,]0{1,2})?", str(entry).strip()))

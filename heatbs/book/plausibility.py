"""One check of a whole table: do its quotes make sense as they were read, and if not, would they another way?"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Array, Mask
from ..common.records import take
from .forwards import with_forwards
from .markets import contracts, share_and_bond
from .pairs import telling
from .rows.meaning import Rows

# All are chosen. The quotes that are looked at: the half that is nearest the money, but within these numbers.
_FEWEST, _MOST, _TOL = 12, 400, 1e-5
# Each of the next three lines makes a table odd.
_FAR = 20  # three strikes in four are over this many times the spot, or under that part of it
_BEYOND_A_BOUND, _MANY = 0.01, 0.2  # quotes miss their bounds by this part of the spot, and this part of them do
_TINY, _CENT = 1e-4, 0.01  # every quote is under this part of the spot, though some are more than a cent
# Another reading must give vols in the first range. Outside the second there is a warning, and outside the third
# other readings are tried.
_USUAL_VOLS, _LIKELY_VOLS, _POSSIBLE_VOLS = (0.1, 2.0), (0.001, 3.0), (0.0005, 8.0)
# A vendor's vols may differ by the first part of themselves unremarked, and by the second with a warning. Within a
# week of expiry, vendors count time in their own ways.
_CLOSE, _FAR_OFF, _WEEK = 0.07, 0.25, 7 / 365
_LARGEST_FRACTION = 5  # a larger typical vol is a percentage
_VOL_PER_CARRY = np.sqrt(np.pi / 2)  # derived: at the money, delta over vega is this over the forward times √years


class _Symptom(NamedTuple):
    """What is odd about a table, or "" if nothing is."""

    what: str = ""
    typical_vol: float = np.nan
    mild: bool = False  # whether a real market may well show it
    escape: str = ""  # how to overrule it, if it spoils the quotes even when no better reading is found


def _quotes_times(rows: Rows, factor: Array | float) -> Rows:
    price, bid, ask = (factor * each for each in (rows.quotes.price, rows.quotes.bid, rows.quotes.ask))
    return rows._replace(quotes=rows.quotes._replace(price=price, bid=bid, ask=ask))


def _strikes_over(rows: Rows, factor: float) -> Rows:
    return rows._replace(strike=rows.strike / factor)


def _other_kind(rows: Rows) -> Rows:
    return rows._replace(kind=np.where(rows.kind == "call", "put", "call"))


_OTHER_READINGS: dict[str, Callable[[Rows], Rows]] = {
    "the quotes seem to be in units of the underlying; pass --unit price=underlying": lambda r: _quotes_times(
        r, r.spot
    ),
    "the quotes seem to be in cents, or for 100 shares; pass --unit price=cents": lambda r: _quotes_times(r, 0.01),
    "the strikes seem to be in thousandths; pass --unit strike=thousandths": lambda r: _strikes_over(r, 1000),
    "the strikes seem to be in cents; pass --unit strike=cents": lambda r: _strikes_over(r, 100),
    "calls seem to be taken for puts, or puts for calls; see --kind and --column kind=NAME": _other_kind,
}


def judged(as_read: Rows, rows: Rows, trusted: bool, notes: list[str]) -> Rows:
    """`rows`, which are those `as_read` with their forwards; but with a doubt on each quote if they are misread.

    If the units are `trusted`, there is only a warning.
    """
    if not (symptom := _symptom(rows)).what:
        return rows
    readings = {} if symptom.mild else _OTHER_READINGS
    cause = next((cause for cause, reread in readings.items() if _makes_sense(reread(as_read))), None)
    suspects = "--date (they are valued today)," if rows.undated else "their units, --date,"
    carry = "--futures" if as_read.on_forward.all() else "--dividend-yield"
    verdict = f"{symptom.what}: {cause or f'check {suspects} --spot and {carry}{symptom.escape}'}"
    notes.append(f"warning: {verdict}")
    if trusted or not (cause or symptom.escape):
        return rows
    notes += ["if the file was read rightly after all, give the price's unit as money"] if cause else []
    return rows._replace(doubts=np.where(rows.doubts == "", verdict, rows.doubts))


def _makes_sense(rows: Rows) -> bool:
    what, typical_vol, *_ = _symptom(with_forwards(rows, None, []))
    vouched_for = np.isfinite(rows.quotes.vendor_vol).any() and np.isfinite(typical_vol)
    return not what and bool(vouched_for or _within(typical_vol, _USUAL_VOLS) or not rows.quoted.any())


def _within(vol: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] < vol < bounds[1]


def _symptom(rows: Rows) -> _Symptom:
    """The first thing that is odd about the table."""
    sound = (rows.problems == "") & (rows.strike > 0) & (rows.spot > 0)
    remoteness = np.abs(np.log(rows.strike / rows.spot))
    if sound.any() and np.quantile(remoteness[sound], 0.25, method="lower") > np.log(_FAR):
        what = f"the strikes are over {_FAR} times the spot, or under a {_FAR}th (are their units alike?)"
        return _Symptom(what, escape="; if all is right, pass --unit strike=money")
    if not len(at := np.flatnonzero(sound & telling(rows))):
        return _Symptom()
    if _run_backwards(take(rows, at)):
        return _Symptom("the quotes of calls rise with the strike, or those of puts fall")
    at = at[(sorts := rows.sorts[at]) == np.bincount(sorts).argmax()]  # a batch is of one sort
    nearest = at[np.argsort(remoteness[at] / np.sqrt(rows.expiry[at]), kind="stable")][: max(_FEWEST, len(at) // 2)]
    return _symptom_near_the_money(take(rows, nearest[:: math.ceil(len(nearest) / _MOST)]))


def _symptom_near_the_money(rows: Rows) -> _Symptom:
    from ..pricing.queries.implied import implied_vol  # SciPy's root finder is slow to import

    # Early exercise hardly matters to the sizes that are looked for here.
    (share, bond), quote, call = share_and_bond(rows), rows.quotes.price, rows.kind == "call"
    found = implied_vol(*contracts(rows._replace(american=np.zeros_like(rows.american))), quote, tol=_TOL, workers=1)
    least = np.where(call, 1, -1) * (share - rows.strike * bond)
    most, slack = np.where(call, np.maximum(share, rows.spot), rows.strike), _BEYOND_A_BOUND * rows.spot
    if versus := _against_the_vendor(rows, found.vol, share / bond, least < slack):
        return versus
    impossible = (np.fmax(quote, rows.quotes.ask) < least - slack) | (quote > most + slack)
    if impossible.sum() > 1 and impossible.mean() >= _MANY:
        return _Symptom(f"{impossible.mean():.0%} of the quotes near the money are far outside their bounds")

    typical = pd.Series(np.where(found.status == "above the upper bound", np.inf, found.vol)).dropna().median()
    if np.all(quote < _TINY * rows.spot) and quote.max() > _CENT and not typical > _USUAL_VOLS[0]:
        return _Symptom("every quote is tiny beside the spot")
    if np.isfinite(found.vol).any() and not _within(typical, _LIKELY_VOLS):
        return _Symptom(f"the vols near the money are about {typical:.2%}", mild=_within(typical, _POSSIBLE_VOLS))
    return _Symptom(typical_vol=typical)


def _against_the_vendor(rows: Rows, vol: Array, forward: Array, out_of_the_money: Mask) -> _Symptom | None:
    """A symptom, if our vols are far from the implied vols that came in the file."""
    vendor = rows.quotes.vendor_vol
    compared = np.isfinite(vol + vendor) & out_of_the_money & (rows.expiry >= _WEEK) & (rows.quotes.note == "")
    if compared.sum() < 2:
        return None
    ours, theirs = np.median(vol[compared]), np.median(vendor[compared])
    unit = 100 if theirs > _LARGEST_FRACTION or abs(np.log(theirs / 100 / ours)) < _FAR_OFF else 1
    by_kind = pd.Series(np.log(vol * unit / vendor)[compared]).groupby(rows.kind[compared]).median()
    # A vendor that ignores the carry errs one way for calls and the other for puts.
    carry = _VOL_PER_CARRY * np.abs(np.log(forward / rows.spot)) / np.sqrt(rows.expiry) / (vendor / unit)
    apart = abs(by_kind.mean()) - (np.median(carry[compared]) if len(by_kind) == 1 else 0)
    if apart < _CLOSE:
        return None
    what = f"the vols near the money are about {ours:.1%}, where the file's own are {theirs / unit:.1%}"
    sure = apart > _FAR_OFF or rows.undated
    return _Symptom(what, escape="; if the file's are wrong, pass --column vendor_vol=" if sure else "")


def _run_backwards(rows: Rows) -> bool:
    order = np.lexsort((rows.strike, rows.kind, rows.groups.series))
    kind, series, strike, quote = (
        each[order] for each in (rows.kind, rows.groups.series, rows.strike, rows.quotes.price)
    )
    neighbours = (kind[1:] == kind[:-1]) & (np.diff(series) == 0) & (np.diff(strike) > 0)
    backwards = (np.diff(quote) * np.where(kind[1:] == "call", 1, -1) > 0)[neighbours]
    return len(backwards) > 1 and backwards.mean() > 1 - _MANY

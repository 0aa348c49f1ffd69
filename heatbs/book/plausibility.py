"""One check of a whole table: do its quotes make sense as they were read, and if not, would they another way?"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Array, Mask
from ..common.records import take
from .forwards import with_forwards
from .markets import contracts, share_and_bond
from .pairs import LONGEST
from .rows.meaning import Rows
from .rows.quotes import DOUBTFUL

# All are chosen. The quotes that are looked at: the half that is nearest the money, but within these numbers.
_FEWEST, _MOST, _TOL = 12, 400, 1e-5
_FAR = 20  # times the spot, or that part of it, for three strikes in four
_BEYOND_A_BOUND, _MANY = 0.01, 0.2  # by this part of the spot, for this part of the quotes
_TINY = 1e-4  # of the spot, for every quote
_USUAL_VOLS, _POSSIBLE_VOLS = (0.1, 2.0), (0.002, 3.0)
# A vendor's vols may differ by the first part of themselves unremarked, and by the second with a warning. Within a
# week of expiry, vendors count time in their own ways.
_CLOSE, _FAR_OFF, _WEEK = 0.07, 0.25, 7 / 365
_LARGEST_FRACTION = 5  # a larger typical vol is a percentage
_VOL_PER_CARRY = np.sqrt(np.pi / 2)  # derived: at the money, delta over vega is this over the forward times √years


class Symptom(NamedTuple):
    what: str = ""
    escape: str = ""  # how to overrule it, if it spoils the quotes even when no better reading is found
    typical_vol: float = np.nan


def _scaled(rows: Rows, factor: Array | float) -> Rows:
    quotes = rows.quotes
    return rows._replace(
        quotes=quotes._replace(price=quotes.price * factor, bid=quotes.bid * factor, ask=quotes.ask * factor)
    )


_OTHER_READINGS: dict[str, Callable[[Rows], Rows]] = {
    "the quotes are probably in units of the underlying; pass --unit price=underlying": lambda r: _scaled(r, r.spot),
    "the quotes are probably in cents, or for 100 shares; pass --unit price=cents": lambda r: _scaled(r, 0.01),
    "the strikes are probably in thousandths; pass --unit strike=thousandths": lambda r: r._replace(
        strike=r.strike / 1e3
    ),
    "the strikes are probably in cents; pass --unit strike=cents": lambda r: r._replace(strike=r.strike / 100),
    "calls are probably taken for puts, or puts for calls; see --kind and --column kind=NAME": lambda r: r._replace(
        kind=np.where(r.kind == "call", "put", "call")
    ),
}


def judged(as_read: Rows, rows: Rows, trusted: bool, notes: list[str]) -> Rows:
    """`rows`, which are those `as_read` with their forwards; but with a doubt on each quote if they are misread.

    If the units are `trusted`, there is only a warning.
    """
    if not (symptom := _symptom(rows)).what:
        return rows
    cures = {cause: _symptom(with_forwards(reread(as_read), None, [])) for cause, reread in _OTHER_READINGS.items()}
    cause = next((cause for cause, cure in cures.items() if _is_cured(cure, rows)), None)
    suspects = "--date (they are valued today)," if rows.undated else "their units, --date,"
    verdict = f"{symptom.what}: {cause or f'check {suspects} --spot and --dividend-yield{symptom.escape}'}"
    notes.append(f"warning: {verdict}")
    if trusted or not (cause or symptom.escape):
        return rows
    return rows._replace(doubts=np.where(rows.doubts == "", verdict, rows.doubts))


def _is_cured(cure: Symptom, rows: Rows) -> bool:
    by_vendor = np.isfinite(rows.quotes.vendor_vol).any() and cure.typical_vol > _POSSIBLE_VOLS[0]
    return not cure.what and bool(
        by_vendor or not rows.quoted.any() or _USUAL_VOLS[0] < cure.typical_vol < _USUAL_VOLS[1]
    )


def _symptom(rows: Rows) -> Symptom:
    """The first thing that is odd about the table."""
    from ..pricing.implied import implied_vol  # SciPy's root finder is slow to import

    sound = (rows.problems == "") & (rows.strike > 0) & (rows.spot > 0)
    remoteness = np.abs(np.log(rows.strike / rows.spot))
    if sound.any() and np.quantile(remoteness[sound], 0.25, method="lower") > np.log(_FAR):
        what = f"the strikes are over {_FAR} times the spot, or under a {_FAR}th (are their units alike?)"
        return Symptom(what, "; if all is right, pass --unit strike=money")
    at = np.flatnonzero(
        sound & rows.quoted & (rows.quotes.grade < DOUBTFUL) & (rows.expiry > 0) & (rows.expiry < LONGEST)
    )
    if not len(at):
        return Symptom()
    nearest = at[np.argsort(remoteness[at] / np.sqrt(rows.expiry[at]), kind="stable")][: max(_FEWEST, len(at) // 2)]
    some = take(rows, nearest[:: -(-len(nearest) // _MOST)])

    # Early exercise hardly matters to the sizes that are looked for here.
    (share, bond), quote = share_and_bond(some), some.quotes.price
    found = implied_vol(*contracts(some._replace(american=np.zeros(1, bool))), quote, tol=_TOL, workers=1)
    intrinsic = np.where(some.kind == "call", 1, -1) * (share - some.strike * bond)
    most, slack = np.where(some.kind == "call", np.maximum(share, some.spot), some.strike), _BEYOND_A_BOUND * some.spot
    impossible = (np.fmax(quote, some.quotes.ask) < intrinsic - slack) | (quote > most + slack)
    vols = np.where(found.status == "above the upper bound", np.inf, found.vol)
    typical = np.median(vols[~np.isnan(vols)]) if not np.isnan(vols).all() else np.nan

    if versus := _against_the_vendor(some, found.vol, share / bond, intrinsic < slack):
        return versus
    oddities = {
        f"{impossible.mean():.0%} of the quotes near the money are far outside their bounds": impossible.mean() >= _MANY
        and impossible.sum() > 1,
        "the quotes of calls rise with the strike, or those of puts fall": _run_backwards(take(rows, at)),
        "every quote is tiny beside the spot": np.all(quote < _TINY * some.spot) and not typical > _USUAL_VOLS[0],
        f"the vols near the money are about {typical:.2%}": typical < _POSSIBLE_VOLS[0] or typical > _POSSIBLE_VOLS[1],
    }
    return Symptom(next((what for what, odd in oddities.items() if odd), ""), typical_vol=typical)


def _against_the_vendor(rows: Rows, vol: Array, forward: Array, out_of_the_money: Mask) -> Symptom | None:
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
    return Symptom(what, "; if the file's are wrong, pass --column vendor_vol=" if sure else "")


def _run_backwards(rows: Rows) -> bool:
    order = np.lexsort((rows.strike, rows.kind, rows.groups.series))
    kind, series, strike, quote = (
        each[order] for each in (rows.kind, rows.groups.series, rows.strike, rows.quotes.price)
    )
    neighbours = (kind[1:] == kind[:-1]) & (np.diff(series) == 0) & (np.diff(strike) > 0)
    backwards = (np.diff(quote) * np.where(kind[1:] == "call", 1, -1) > 0)[neighbours]
    return len(backwards) > 1 and backwards.mean() > 1 - _MANY

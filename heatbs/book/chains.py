"""`fit_chain`: from a table that has been understood to its quotes and one market, and from those to a fit."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.arrays import Mask
from ..common.checks import Layout
from ..common.errors import InputError
from ..common.progress import Progress
from ..common.records import kept
from ..fitting.fit import Chain
from ..fitting.quotes import Quotes, Verdict
from ..fitting.result import Fit
from .api import Book, understood_with
from .carry import Carry
from .markets import quietly
from .pairs import LONGEST
from .rows.columns import places
from .rows.meaning import Rows
from .rows.quotes import DOUBTFUL

_MOST = 0.8  # chosen: it warns if less than this part of the rows can be read


def fit_chain(table: pd.DataFrame, **flags: object) -> Fit:
    """A market fitted to a table of quotes on one underlying, as by `heatbs fit`. The flags are `price_book`'s.

    Unless they are given, the rate and the yield are the curves that put–call parity implies. `.notes` of the result
    says how the table was read; a note that starts with "warning" needs a look.

    Examples
    --------
    >>> table = pd.DataFrame({"Strike": [80, 90, 100], "Bid": [2.2, 4.4, 7.9], "Ask": [2.3, 4.5, 8.0]})
    >>> fit_chain(table, kind="put", expiry=1.0, spot=100, rate=0.0).inside
    1.0
    """
    book, (_, workers, progress) = understood_with(table, flags)
    found = fitted(book, workers, progress)
    return replace(found, notes=book.notes + found.notes)


def fitted(book: Book, workers: int | Executor | None, progress: Progress | None) -> Fit:
    """Its notes are those that the fit adds to the book's."""
    rows, notes = book.with_forwards(workers, progress)
    sound = (rows.problems == "") & (rows.expiry >= 0) & (rows.expiry < LONGEST) & (rows.spot > 0)
    quotes = _quotes(rows, sound)
    if not (quoted := quotes.used & (quotes.bid > 0) & (rows.expiry > 0)).any():
        cause = _first_fault(book, rows, np.ones(len(sound), bool)) or "no row has a bid and an ask, or a price"
        raise InputError(f"too few quotes to fit, since none can be used: {cause}")
    _check_one_asset(kept(rows, quoted))
    sound &= np.isin(rows.groups.chain, rows.groups.chain[quoted])
    if not sound.all():
        example = _first_fault(book, rows, ~sound)
        told = f"{np.count_nonzero(~sound):,} row(s) are left out{example and f', such as {example}'}"
        notes.append(f"warning: {told}" if sound.mean() < _MOST else told)

    implied_yield = np.isnan(book.rows.dividend_yield)
    with quietly():
        carry = Carry(*kept((rows, quotes, implied_yield), quoted), book.implied_rate)
        market = carry.market()
    layout = Layout(sound[sound].shape, ((None, book.table.index[sound]),))
    found = Chain(kept(quotes, sound), "american", market, layout, carry.revised).fitted(workers, progress)
    return replace(found, notes=notes + carry.notes(market))


def _quotes(rows: Rows, sound: Mask) -> Quotes:
    """A series has one expiry. A price with no bid and ask serves only in a table that has few of those."""
    cells, expiry = rows.quotes, pd.Series(np.where(sound, rows.expiry, np.nan))
    years = expiry.groupby(rows.groups.series).transform("median").fillna(0).to_numpy()
    two_sided, lone = (cells.bid > 0) & (cells.ask > 0), (cells.price > 0) & (cells.grade < DOUBTFUL) & ~(cells.ask > 0)
    bid, ask = np.where(lone & (2 * two_sided.sum() < lone.sum()), cells.price, [cells.bid, cells.ask])
    quotes = Quotes.of(rows.kind == "call", rows.strike, years, rows.american, bid, ask)
    return quotes.judged(~sound | (rows.doubts != ""), Verdict.NO_QUOTE)


def _first_fault(book: Book, rows: Rows, among: Mask) -> str:
    faults = np.where(rows.problems == "", rows.doubts, rows.problems)
    at = np.flatnonzero(among & (faults != ""))[:1]
    return "".join(f"{place}: {fault}" for place, fault in zip(places(book.table, at), faults[at], strict=True))


def _check_one_asset(rows: Rows) -> None:
    """Futures of several months count as one, if no two share an expiry."""
    groups = rows.groups
    chains, first = np.unique(groups.chain, return_index=True)
    share_an_expiry = pd.Series(groups.chain).groupby(rows.expiry.round(3)).nunique().max() > 1
    if len(chains) > 1 and (share_an_expiry or not rows.on_forward.all() or len(pd.unique(groups.day)) > 1):
        listed = ", ".join(f"{groups.name[at] or 'one'} at {rows.spot[at]:g}" for at in first[:3])
        raise InputError(
            f"a fit is for one underlying at one moment, and the table has {len(chains)} ({listed}"
            f"{', and so on' * (len(chains) > 3)}); fit the rows of each by themselves"
        )

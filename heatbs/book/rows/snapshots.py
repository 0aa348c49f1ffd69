"""Quotes whose headers name a moment, as bid_1545 and close_ask do. Those of one moment are a snapshot."""

import re
import shlex
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping

from ..cells.clocks import zone_in_header
from ..cells.headers import NAMES, QUOTES, VAGUE, header, spaced

_NO_PRICE = re.compile(r"size|sz|qty|quant|vol|\biv|exch|time|date|cond|count|amount|yield|under|stock|spread|ch.*g")


def choose_snapshot(names: Iterable[Hashable], named: Mapping[str, Hashable]) -> str:
    """The moment whose columns are to be read, or "". It is the caller's, or else the fullest, or else the last."""
    if given := [header(named[role]).moment for role in QUOTES if named.get(role)]:
        return given[0]
    roles = defaultdict[str, set[str]](set)
    for name, _, moment, _ in map(header, names):
        roles[moment] |= {role for role in (*QUOTES, "spot") if name in NAMES[role] and name not in VAGUE}
    whole = [moment for moment, found in roles.items() if found >= {"bid", "ask"} or "price" in found]
    return "" if "" in whole else max(whole, key=lambda moment: (len(roles[moment]), moment), default="")


def time_of_snapshot(name: Hashable) -> str:
    """The "15:45" of bid_1545 or bid_345pm, with its zone if it has one; or else ""."""
    found = re.fullmatch(r"(\d\d?)(\d\d)?(?:00)?([ap]m)?", header(name).moment)
    if not found or len(found[0]) < 3:  # a level of the order book
        return ""
    return f"{found[1]}:{found[2] or '00'} {found[3] or ''} {zone_in_header(name) or ''}"


def passed_over(unused: Iterable[Hashable]) -> list[str]:
    """A warning, if two of these headers may be a bid's and an ask's."""
    sides = {spaced(name): name for name in unused if not _NO_PRICE.search(spaced(name))}
    for words, bid in sides.items():
        for ask in (sides.get(words.replace("bid", other)) for other in ("ask", "offer") if "bid" in words):
            if ask is not None:
                flags = f"--column {shlex.quote(f'bid={bid}')} --column {shlex.quote(f'ask={ask}')}"
                return [f"warning: last prices are used; if {bid!r} and {ask!r} are the quotes, pass {flags}"]
    return []

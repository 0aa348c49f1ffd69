"""The rows with a term that a book does not price, such as a barrier. To pass it over would give a wrong value."""

import re

import pandas as pd

from ...common.arrays import Mask
from ..cells.headers import spaced
from ..cells.numbers import each_distinct, is_number
from ..cells.terms import is_exotic_type, is_nothing, is_plainly_exotic, is_vanilla
from .columns import Columns

# The words in a header that name such a term, and those beside which they mean something else.
_TERMS = {
    r"barrier|barrera|\bbarr\b|\bbar (?:level|type)|knock|kick ?(?:in|out)|\b(?:up|down) ?(?:and |n )?(?:in|out)\b"
    r"|\b[adelru]?k[io](?:k[io]|level|lvl|price|type|flag)?\b|auto ?call|or nothing|quanto|bermud"
    r"|(?:exercise|observation|monitoring|fixing) (?:dates|freq|count|sched|start|end)|pay ?off am": r"prob",
    r"rebate": r"rate|fee|comm|exch|maker|broker|borrow|loan|short|tax",
    r"trigger|touch": r"prob|\bpr?\b|chance|stop|order|alert|last",
    r"\b(?:digital|binary|asian)|pay ?out|(?:cash|fixed) pay ?off": (
        r"ratio|div|max|expec|asset|event|sess|ccy|curr|vol"
    ),
    r"averaging|fixings|(?:num\w*|first|last|past) fixing|look ?back|running (?:average|avg|min|max)"
    r"|\b(?:average|avg) ?(?:type|method|start|end|from|dates|freq|period|window|strike|so far)": r"cost|vol|\b[hi]v\b",
}
# These name a term only if they head numbers.
_LEVEL = re.compile(
    r"(?:lower|upper|cap|floor|threshold|[ud]a?[io]) ?(?:level|lvl|strike|bound)?|(?:in|out) ?(?:level|strike)|h"
)
# Columns whose cells may name the contract: as one of a few types, or in any words.
_TYPE = re.compile(r"type|style|structure|pay ?off|feature|exotic|variant|kind|flavou?r|^(?:average|avg|mean)$")
_DESCRIPTION = re.compile(r"desc|product|instrument|security|categ|class|strategy|^(?:contract|option|name)$")


def reject_exotic(columns: Columns) -> None:
    """The role "barrier" is of any column whose header names a term, and "payoff" of any whose cells do."""
    # H is a textbook's barrier, unless it is the day's high, beside the open.
    high = "h" if "o" in map(spaced, columns.table.columns) else None
    unused = [(i, cells) for i, cells in columns.unused() if spaced(cells.name) != high]
    for role, is_plain, find in (("barrier", is_nothing, _with_a_term), ("payoff", is_vanilla, _named_exotic)):
        reason = f"is not priced in a book (--column {role}= ignores such columns)"
        if role in columns:
            columns.reject(~each_distinct(is_plain, columns[role], bool), reason, role)
        elif role in columns.flags.columns:
            continue
        for i, cells in unused:
            if (rows := find(cells)) is not None and rows.any():
                columns.reject_cells(rows, reason, cells)
                columns.consulted.add(i)


def _with_a_term(cells: pd.Series) -> Mask | None:
    words = spaced(cells.name)
    if any(re.search(term, words) and not re.search(unless, words) for term, unless in _TERMS.items()):
        return ~each_distinct(is_nothing, cells, bool)
    if _LEVEL.fullmatch(words):
        return each_distinct(lambda cell: is_number(cell) and not is_nothing(cell), cells, bool)
    return None


def _named_exotic(cells: pd.Series) -> Mask | None:
    if _TYPE.search(words := spaced(cells.name)):
        return each_distinct(is_exotic_type, cells, bool)
    return each_distinct(is_plainly_exotic, cells, bool) if _DESCRIPTION.search(words) else None

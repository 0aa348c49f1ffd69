"""Each row's barrier, digital payoff or Asian mean, from whatever columns tell of them.

One rule serves every layout. A row's words, in its cells and in their headers, are facts such as "knock=out", and its
numbers go by their headers. A term that is not understood spoils the row, since to pass it over gives a wrong value.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Mask
from ...common.errors import InputError
from ..cells.headers import header, spaced
from ..cells.numbers import MARKED, each_distinct, is_number, read_number
from ..cells.terms import (
    Said,
    is_exotic_type,
    is_never_priced,
    is_nothing,
    is_plainly_exotic,
    is_vanilla,
    read_terms,
)
from ..cells.words import is_yes, read_side
from .columns import Columns

# The words in a header that name a term, and those beside which they mean something else.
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
_TYPE = re.compile(r"type|style|structure|pay ?off|feature|exotic|variant|kind|flavou?r")
_DESCRIPTION = re.compile(r"desc|product|instrument|security|categ|class|strategy|^(?:contract|option|name)$")
# The headers of the terms that are priced, beside those that are all facts, such as "Knock-Out Level".
_MEAN = "(?:average|averaging|avg|asian|mean)"
_ROLES = {
    "rebate": r"(?:cash |knock out |ko |barrier )?rebate(?: amount)?",
    "payout": r"(?:digital |binary |cash |fixed )?pay ?out(?: amount)?|(?:cash|fixed) pay ?off|cash"
    r"|(?:pay ?off|cash|digital) amount",
    "so_far": rf"(?:{_MEAN} )?(?:so far|to date)|(?:running|reali[sz]ed|accrued|current|past) {_MEAN}",
    "start": rf"elapsed|{_MEAN} from|(?:{_MEAN} |barrier |window )?start(?: date)?",
    "end": rf"(?:{_MEAN} |barrier |window )?end(?: date)?",
    "past": r"past(?: fixings)?|fixings (?:so far|taken|done)",
    "times": rf"(?:barrier |{_MEAN} )?(?:freq\w*|dates|times|watched|schedule|(?:num\w* (?:of )?|n |remaining )?"
    r"(?:monitoring|observations?|obs|fixings|fixing(?= ))(?: (?:dates|times|freq\w*|count|schedule|type|left))?)",
    "mean": rf"{_MEAN}(?: type| method| style)?",
    "barrier": r"in (?:or )?out|up (?:or )?down|direction",
}
_IN_WORDS = ("barrier", "payoff", "mean")
_OF_A_SCHEDULE = re.compile(r"monitor|observ|\bobs\b|fixing|discrete|continuous")


@dataclass(frozen=True)
class Cell:
    name: str  # of its column
    value: object
    is_sure: bool = True  # whether it must mean a term, as one under "Frequency" need not

    def __str__(self) -> str:
        return f"{self.name} {str(self.value)[:40]!r}"

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self} {reason}")


class Terms(NamedTuple):
    """What one row says."""

    facts: dict[str, tuple[str, Cell]]  # each with where it was said
    cells: dict[str, Cell]  # by their roles
    levels: list[tuple[str, Cell]]  # each with its side, or ""

    def says(self, name: str) -> str:
        return self.facts[name][0] if name in self.facts else ""

    def learn(self, facts: list[tuple[str, str]], cell: Cell) -> None:
        for name, value in facts:
            if (known := self.facts.setdefault(name, (value, cell)))[0] != value:
                raise cell.refusal(f"contradicts {known[1]}" if known[1] != cell else not_priced("payoff"))


def read_exotics(columns: Columns) -> dict[int, Terms]:
    """For each row that is sure to have such a term. The columns that might tell of one are read only there."""
    sources = [source for i in range(columns.table.shape[1]) if (source := _source(columns, i))]
    found = {row: Terms({}, {}, []) for source in sources for row in np.flatnonzero(source.sure).tolist()}
    for source in sources if found else ():
        values = source.cells.to_numpy(object)
        for row in found.keys() & np.flatnonzero(source.filled).tolist():
            columns.consulted.add(source.place)
            with columns.refusing(row):
                source.read(found[row], Cell(str(source.cells.name), values[row], source.sure[row]))
    return dict(sorted(found.items()))


@dataclass(frozen=True)
class _Source:
    """A column of the contracts' types, in words."""

    place: int
    cells: pd.Series
    role: str
    filled: Mask  # the rows of which it says something
    sure: Mask  # and those of them that it shows to be no vanilla

    def read(self, terms: Terms, cell: Cell) -> None:
        facts, rest = read_terms(cell.value, self.role)
        if self.role == "description":  # whose other words may be any name
            rest = [] if not is_never_priced(cell.value) else ["?"]
        if not facts or set(rest) - {"european", "american"}:
            raise cell.refusal(not_priced("payoff"))
        terms.learn(facts + [("exercise", word) for word in rest], cell)


class _Term(_Source):
    """A column whose header names a term. With no role, that is all facts, or else is not understood."""

    def read(self, terms: Terms, cell: Cell) -> None:
        (heading, unknown), value = self._heading, cell.value
        role = self.role or ("payoff" if "payoff" in dict(heading) else "barrier")
        role = "so_far" if role == "mean" and is_number(value) and not self._is_switch else role
        if (unknown and not self.role) or header(cell.name).unit == "percent" or read_number(value)[2] == MARKED:
            raise cell.refusal(not_priced("barrier"))
        facts = [fact for fact in heading if fact[0] != "side"] + [("payoff", "asian")] * (role == "mean")
        if role in _IN_WORDS and self._is_switch:
            facts += heading
        elif role == "barrier" and is_number(value):
            terms.levels.append((dict(heading).get("side", ""), cell))
        elif role in _IN_WORDS or (role == "times" and not re.search(r"\d", str(value))):
            said, rest = read_terms(value, role)
            if rest or not said:
                raise cell.refusal(not_priced("barrier"))
            facts += said
        elif str((known := terms.cells.setdefault(role, cell)).value) != str(value):
            raise cell.refusal(f"contradicts {known}")
        terms.learn(facts, cell)

    @cached_property
    def _heading(self) -> Said:
        return read_terms(self.cells.name, "" if self.role else "times")

    @cached_property
    def _is_switch(self) -> bool:
        """Whether it is all yes and no. A level of 1 is taken for a yes, if no other row has another."""
        return bool(each_distinct(is_yes, self.cells, bool)[self.filled].all())


def _source(columns: Columns, i: int) -> _Source | None:
    cells, ignored = columns.table.iloc[:, i], {role for role in columns.flags.columns if role not in columns}
    words, given = spaced(cells.name), next((role for role, at in columns.at.items() if at == i), "")

    def where(test: Callable[[object], object]) -> Mask:
        return each_distinct(lambda cell: bool(test(cell)), cells, bool)

    # H is a textbook's barrier, unless it is the day's high, beside the open.
    is_level = _LEVEL.fullmatch(words) and not (words == "h" and "o" in map(spaced, columns.table.columns))
    is_term = given in _ROLES or any(re.search(a, words) and not re.search(b, words) for a, b in _TERMS.items())
    role = given or next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), "")
    if given in _ROLES or (not given and (is_term or is_level or role or _OF_A_SCHEDULE.search(words))):
        if not given and ignored & {role, "barrier"}:
            return None
        # "Direction" may be the barrier's, or the trade's.
        filled = where(lambda cell: not is_nothing(cell) and (is_term or abs(read_side(cell)) != 1))
        filled &= where(is_number) if is_level and not is_term else True
        sure = filled if is_term or is_level else where(is_exotic_type) & ("payoff" not in ignored)
        return _Term(i, cells, role, filled, sure)
    if "payoff" in ignored:
        return None
    if given == "payoff":
        sure, role = ~where(is_vanilla), "payoff" * bool(re.search("pay ?off", words) or given in columns.flags.columns)
        return _Source(i, cells, role, sure | (where(lambda cell: spaced(cell) == "vanilla") & bool(role)), sure)
    if given in ("kind", "exercise"):  # whose readers pass over the words of terms
        return _Source(i, cells, "", sure := where(lambda cell: is_exotic_type(cell) or read_terms(cell).facts), sure)
    if not given and _TYPE.search(words):
        return _Source(i, cells, "", sure := where(is_exotic_type), sure)
    if not given and _DESCRIPTION.search(words):
        return _Source(i, cells, "description", sure := where(is_plainly_exotic), sure)
    return None


def not_priced(role: str) -> str:
    return f"is not priced in a book (--column {role}= ignores such columns)"

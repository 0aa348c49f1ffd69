"""What a header or a cell says of a contract that is no plain call or put."""

import re
from typing import NamedTuple

from .headers import plain, spaced
from .numbers import ABSENT, BLANK, read_number
from .words import TERMS, is_no, read_kind, read_style, says_futures

# A company's name has none of the first words, and may have the second. Only the name of a type has the third.
_NOT_PRICED = r"lookback|\b(?:one|no).?touch|autocall"
_PLAINLY_EXOTIC = rf"barrier|knock|or.nothing|(?:up|down).?(?:and|&).?(?:in|out)|{_NOT_PRICED}"
_EXOTIC = rf"{_PLAINLY_EXOTIC}|bermud|asian|binary|digital(?!.asset)|cliquet|chooser|average.(?:price|rate|strike)"
_EXOTIC_TYPE = r"\b(?:[der]?k[io](?:ko)?|[ud]a?[io][cp]?|(?:up|down) ?(?:n )?(?:in|out)|arithmetic|geometric)\b"
_VANILLA = re.compile(r"(?:plain )?(?:vanilla)? ?(?:option)?")
# These mean a term only under a header that says which.
_UNDER_A_HEADER = {
    "payoff": {r"(cash|asset)": r"payoff=digital pays=\1", "vanilla": "payoff=vanilla"},
    "barrier": {r"(in|out)": r"knock=\1", "i": "knock=in", "o": "knock=out", "u": "side=upper", "d": "side=lower"},
}
_HOW_OFTEN = {
    r"continuous(?:ly)?|american": "every=instant",
    r"daily|closes?|eod": "every=day",
    r"(week|month|quarter)ly": r"every=\1",
    r"european|(?:at )?(?:expiry|maturity)": "every=life",
    r"discrete": "dates=listed",
}
_IDLE = {"and", "call", "put", "option", "plain", "vanilla", "standard", "single", "reverse", "fx", "equity", "exotic"}
_IDLE |= {"level", "lvl", "price", "type", "style", "flag", "kind", "direction", "method", "is", "payoff"}


class Said(NamedTuple):
    facts: list[tuple[str, str]]  # such as ("knock", "out")
    rest: list[str]  # the words that were not understood


def read_terms(text: object, role: str = "") -> Said:
    """What some words say, in a column with this role."""
    words, facts = spaced(text), list[str]()
    phrases = TERMS | _UNDER_A_HEADER.get(role, {}) | (_HOW_OFTEN if role in ("barrier", "times", "mean") else {})
    for phrase, meaning in phrases.items():
        facts += [found.expand(meaning) for found in re.finditer(rf"\b(?:{phrase})\b", words)]
        words = re.sub(rf"\b(?:{phrase})\b", "", words)
    pairs = [fact.partition("=")[::2] for each in facts for fact in each.split()]
    return Said(pairs, [word for word in words.split() if word not in _IDLE])


def is_never_priced(cell: object) -> bool:
    return bool(re.search(rf"{_NOT_PRICED}|bermud|cliquet|chooser|paris|window|partial|quanto|basket", plain(cell)))


def is_plainly_exotic(cell: object) -> bool:
    return bool(re.search(_PLAINLY_EXOTIC, plain(cell)))


def is_exotic(cell: object) -> bool:
    return bool(re.search(_EXOTIC, plain(cell)))


def is_exotic_type(cell: object) -> bool:
    return is_exotic(cell) or bool(re.search(_EXOTIC_TYPE, spaced(cell)))


def is_nothing(cell: object) -> bool:
    """Whether a cell under "Barrier" says that there is none."""
    with_point, with_comma, form = read_number(cell)
    said = is_no(cell) or _VANILLA.fullmatch(plain(cell))
    return bool(said or form in (BLANK, ABSENT) or 0 in (with_point, with_comma))


def is_vanilla(cell: object) -> bool:
    """Whether a cell under "Payoff" says that there is nothing special."""
    return not is_exotic_type(cell) and bool(
        is_nothing(cell) or read_kind(cell) or read_style(cell) or says_futures(cell)
    )

"""Whether a cell names a contract that is no plain call or put."""

import re

from .headers import plain, spaced
from .numbers import ABSENT, BLANK, read_number
from .words import is_no, read_kind, read_style, says_futures

# A company's name has none of the first words, and may have the second. Only the name of a type has the third.
_PLAINLY_EXOTIC = r"barrier|knock|lookback|or.nothing|(?:up|down)\W?(?:and|&)\W?(?:in|out)|\b(?:one|no).?touch|autocall"
_EXOTIC = rf"{_PLAINLY_EXOTIC}|bermud|asian|binary|digital(?!.asset)|cliquet|chooser|average.(?:price|rate|strike)"
_EXOTIC_TYPE = r"\b(?:[der]?k[io](?:ko)?|[ud]a?[io][cp]?|(?:up|down) (?:in|out)|arithmetic|geometric)\b"
_VANILLA = re.compile(r"(?:plain )?(?:vanilla)? ?(?:option)?")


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
    return bool(is_nothing(cell) or read_kind(cell) or read_style(cell) or says_futures(cell))

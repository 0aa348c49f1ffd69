"""What a table says outside its rows, in the lines `above` its header. `cboe` is whether it is that exchange's."""

import re
from itertools import pairwise
from typing import NamedTuple

from ..cells.dates import is_date
from ..cells.headers import plain
from ..cells.numbers import is_number

_DATE_LABEL = re.compile(
    r"(?:^date|^datum|(?:valuation|pricing|quote|business|cob|position|snapshot|report|run) ?date|last updated"
    r"|\bas of|\bas at)\W+(?:\d{1,2}:\d\d(?::\d\d)?\D*)?(.*\d.*)"  # past a time of day that comes first
)
_SPOT_LABEL = re.compile(r"(?:(?:last|spot)(?: price)?|underlying price)\b[:=\s]*(.*)")
# "XMP Last Trade $100.00", but not "the last 30 days".
_SPOT_IN_PROSE = re.compile(r"\b(?:last|spot)(?: trade| price| sale)?[:=\s]+(\$\d[\d.,]*\d|\d[\d,]*\.\d+)(?![.,]?\d)")
_DATE_IN_PROSE = re.compile(
    r"\b(?:(?:\d{1,4}[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]|[a-z]{3,9} \d\d?,? )\d{2,4})(?:\D{1,4}\d\d?:\d\d.*)?",
    re.IGNORECASE,
)
# Words that show a date to be of something else than the quotes.
OTHER_DATES = re.compile(
    r"^ex(?!tract)|exp|matur|verfall|div|earn|settle|deliver|list|issue|open|purchas|acquir|entry|start|first"
    r"|bought|sold|grant|created|incep|fill|activat|launch|introduc|added|since|begin|effective|prev|prior"
    r"|last.?trading|end.?date|pay|record.?date|exercise|notice|next"
)


class Source(NamedTuple):
    """What `read_book` saw besides the cells. It travels in the table's `attrs`."""

    note: str = ""
    delimiter: str | None = None
    date: str | None = None  # the text of each, from above the header
    spot: str | None = None
    ragged: bool = False  # whether some lines are short; the cells that they lack are None
    cut: int | None = None  # the last line, if it is short and has no end
    from_1904: bool = False  # whether a workbook counts its days from 1904, and not from 1900
    date_line: str | None = None  # the whole line of the date, which may give a time
    stray_date: str | None = None  # the text of a date that has no label
    days_left: int | None = None  # to the first expiry, if a heading counts them


def date_above(above: list[list[str]], cboe: bool) -> tuple[str | None, str | None]:
    """The text of the valuation date, and its line. Only in Cboe's quote table does it need no label."""
    # A date may have a comma in it, and so be spread over cells.
    starts = [(cells, i) for cells in above for i in range(min(len(cells), 20))]
    runs = [(i, plain(" ".join(cells[i : i + n])[:200]), " ".join(cells)) for cells, i in starts for n in (1, 2, 3)]
    labelled = [(label[1], line) for _, text, line in runs if (label := _DATE_LABEL.search(text))]
    bare = [(text, line) for i, text, line in runs if cboe and i == 0 and "(" not in text]
    texts = [(re.sub(r"(?<!\d)\d{1,2}:\d\d.*", "", text).strip(), line) for text, line in labelled + bare]
    dates = [(text, line) for text, line in texts if is_date(text)]
    # One that cannot be read is refused later, since it may not be today.
    return next(iter(dates + labelled), (None, None))


def stray_date(above: list[list[str]]) -> str | None:
    """The first date in a title, with what follows it, unless the title says that it is of something else."""
    lines = [line for cells in above if not OTHER_DATES.search(plain(line := " ".join(cells)[:500]))]
    texts = [found[0] for line in lines if (found := _DATE_IN_PROSE.search(line))]
    return next(filter(is_date, texts), None)


def days_left(above: list[list[str]]) -> int | None:
    """The 44 of a heading such as "17 APR 26 (44) 100", just above the header."""
    found = re.match(r"(.*?)\((\d{1,4})(?: ?d\w*)?\)", plain(" ".join(above[-1])[:200])) if above else None
    return int(found[2]) if found and is_date(found[1]) else None


def spot_above(above: list[list[str]], cboe: bool) -> str | None:
    """The text of the spot: after a label or under one, or the first number on the first line of Cboe's quote table."""
    texts = []
    for cells in above:
        for cell, following in zip(cells, [*cells[1:], ""], strict=True):
            if label := _SPOT_LABEL.match(plain(cell)):
                split = label[1].isdigit() and following[:1].isdigit()  # at the comma of 4,512.5 or of 101,25
                texts.append(f"{label[1]},{following}" if split else label[1] or following)
    for names, cells in pairwise(above):  # a small table of the underlying's own
        if len(names) == len(cells) and not any(map(is_number, names)):
            texts += [cell for name, cell in zip(names, cells, strict=True) if _SPOT_LABEL.fullmatch(plain(name))]
    if cboe and above:
        texts += above[0][1:]
    texts += [found[1] for cells in above for cell in cells if (found := _SPOT_IN_PROSE.search(plain(cell)))]
    return next(filter(is_number, texts), None)

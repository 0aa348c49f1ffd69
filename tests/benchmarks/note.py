"""`python -m tests.benchmarks.note` makes up docs/chain.csv, in Cboe's layout, and draws docs/note.md's picture."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support.chains import DAY, chain, skew
from tests.test_docs import run_page

DOCS = Path(__file__).parents[2] / "docs"
EXPIRIES = pd.to_datetime(["2026-03-20", "2026-06-18", "2026-12-18", "2027-12-17", "2029-01-19"])
HEAD = """
Made-up Index,Last: 5000,Change:  0
"Date: January 2, 2026 at 4:00 PM EST",Bid: 4999.5,Ask: 5000.5,Size: 1*1,Volume: 0
Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask
"""


def lines():
    table = chain((EXPIRIES - DAY).days, np.arange(2000, 7001, 250), spot=5000.0, carry=0.013, vol=skew, spread=0)
    half = 0.1 + 0.003 * table["bid"] + 0.03 * np.sqrt(table["bid"])
    table = table.assign(
        bid=(table["bid"] - half).clip(0), ask=table["ask"] + half, expiry=pd.to_datetime(table["expiry"])
    )
    for (day, strike), pair in table.groupby(["expiry", "strike"]):
        call, put = (
            f"XMP{day:%y%m%d}{x.kind[0].upper()}{1000 * strike:08d},{x.bid:.1f},{x.ask:.1f}" for x in pair.itertuples()
        )
        yield f"{day:%a %b %d %Y},{call},{strike},{put}\n"


if __name__ == "__main__":
    (DOCS / "chain.csv").write_text(HEAD + "".join(lines()), encoding="utf-8")
    with contextlib.chdir(DOCS):
        try:
            run_page((DOCS / "note.md").read_text(encoding="utf-8"), "note.md")
        finally:
            Path("note.png").replace("images/note.png")

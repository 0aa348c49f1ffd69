"""`python -m tests.benchmarks [NAME ...]` prints tables of measurements, as Markdown.

`table`, which is the default, prints the rows of docs/performance.md and redraws its plot; `picture` only redraws that.
`european`, `american`, `exotic`, `skew`, `dates`, `deals`, `ladders`, `paths`, `fit`, `scale`, `sine` and `process`
time one subject each, some of them with more rows. `coverage`, `wide`, `greeks` and `steep` print tables of the error
estimates, as `deal_coverage` does for deals, `ladder_coverage` for scenarios, `own` for a user's equation and `rods`
for the heat solver. `path_coverage` and `path_greeks` print only their rows for contracts that depend on the path.
`audit` tries the audit on planted faults, and `proofs` the prover on a textbook.
"""

import os
import sys
from importlib import import_module

os.environ.setdefault("HEATBS_COMPILE", "always")  # or the first turns would time plain Python
HEADER = ("case", "heatbs", "against", "ratio")


def show(row):
    print("|", " | ".join(map(str, row)), "|", flush=True)


def show_header(header):
    show(header)
    print("|---" * len(header) + "|")


if __name__ == "__main__":
    shown = None
    for name in sys.argv[1:] or ["table"]:
        module = import_module(f".{name}", __package__)
        header = getattr(module, "HEADER", HEADER)
        if header != shown:
            if shown:
                print()
            show_header(shown := header)
        for row in module.rows():
            show(row)

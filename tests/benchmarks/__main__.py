"""`python -m tests.benchmarks [NAME ...]` prints the performance table.

The name `picture` redraws the plot, and `coverage`, `wide`, `greeks` and `steep` print tables of the error estimates.
`path_coverage` and `path_greeks` print only their rows for contracts that depend on the path.
"""

import sys
from importlib import import_module

TABLE = ("european", "american", "exotic", "skew", "dates", "paths", "scale", "sine", "process")
HEADER = ("case", "heatbs", "against", "ratio")


def show(row):
    print("|", " | ".join(map(str, row)), "|", flush=True)


def show_header(header):
    show(header)
    print("|---" * len(header) + "|")


if __name__ == "__main__":
    shown = None
    for name in sys.argv[1:] or TABLE:
        module = import_module(f".{name}", __package__)
        header = getattr(module, "HEADER", HEADER)
        if header != shown:
            if shown:
                print()
            show_header(shown := header)
        for row in module.rows():
            show(row)

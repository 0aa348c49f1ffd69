"""`python -m tests.benchmarks [NAME ...]` prints the performance table. The name `picture` redraws the plot."""

import sys
from importlib import import_module

TABLE = ("european", "american", "exotic", "scale", "sine", "process")

if __name__ == "__main__":
    print("| case | heatbs | against | ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or TABLE:
        for row in import_module(f".{name}", __package__).rows():
            print("|", " | ".join(map(str, row)), "|", flush=True)

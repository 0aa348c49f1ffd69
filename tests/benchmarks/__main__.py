"""`python -m tests.benchmarks [NAME ...]` prints the performance table."""

import sys

from . import american, european, exotic, scale

BENCHMARKS = {"european": european, "american": american, "exotic": exotic, "scale": scale}

if __name__ == "__main__":
    print("| case | heatbs | peer | ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or BENCHMARKS:
        for row in BENCHMARKS[name].rows():
            print("|", " | ".join(map(str, row)), "|", flush=True)

"""`heatbs price` as a whole process, against the least that any program on NumPy, SciPy and Numba must do."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .race import best_time, duration

PRICE = ["-m", "heatbs", "price", "put", "--spot=100", "--strike=100", "--expiry=1", "--rate=5%", "--vol=20%"]
COLD = {
    "a European": [],
    "an American with a dividend": ["--exercise=american", "--dividend=0.5:2"],
    "a barrier": ["--lower=80"],
    "a European under CEV": ["--model=cev", "--beta=0.5", "--at=100"],
}
BARE = "import numba, numpy, scipy.special\n@numba.njit(cache=True)\ndef f(x):\n    return x.sum()\nf(numpy.ones(3))\n"


def rows():
    with tempfile.TemporaryDirectory() as folder:
        # Both sides keep their bytecode, as installed packages do.
        caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTHONPYCACHEPREFIX": f"{folder}/python"}
        environment = {**os.environ, **caches, "PYTHONDONTWRITEBYTECODE": "", "HEATBS_COMPILE": "auto"}

        def seconds(*arguments, **changes):
            command, changed = [sys.executable, *arguments], {**environment, **changes}
            return best_time(lambda: subprocess.run(command, env=changed, capture_output=True, check=True))

        compiling = seconds("-m", "heatbs", "compile")
        bare = Path(folder, "bare.py")
        bare.write_text(BARE)
        ours, peer = map(min, zip(*((seconds(*PRICE), seconds(bare)) for _ in range(5)), strict=True))
        yield (
            "`heatbs price`, warm, against a bare Numba process",
            duration(ours),
            duration(peer),
            f"{ours / peer:.2f}× the time",
        )
        for name, flags in COLD.items():
            turns = [
                (seconds(*PRICE, *flags, NUMBA_CACHE_DIR=f"{folder}/{name}/{n}"), seconds(*PRICE, *flags))
                for n in range(5)
            ]
            cold, warm = map(min, zip(*turns, strict=True))
            yield (
                f"`heatbs price` with an empty cache, {name}",
                duration(cold),
                f"{duration(warm)} warm",
                f"{cold / warm:.2f}× the time",
            )
        yield "`heatbs compile`", duration(compiling), "", ""

"""`heatbs price` as a whole process, against the least that any program on NumPy, SciPy and Numba must do."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .race import best_time, duration

PRICE = ["-m", "heatbs", "price", "put", "--spot=100", "--strike=100", "--expiry=1", "--rate=5%", "--vol=20%"]
BARE = "import numba, numpy, scipy.special\n@numba.njit(cache=True)\ndef f(x):\n    return x.sum()\nf(numpy.ones(3))\n"


def rows():
    with tempfile.TemporaryDirectory() as folder:
        # Both sides keep their bytecode, as installed packages do.
        caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTHONPYCACHEPREFIX": f"{folder}/python"}
        environment = {**os.environ, **caches, "PYTHONDONTWRITEBYTECODE": ""}

        def seconds(*arguments, **changes):
            command, changed = [sys.executable, *arguments], {**environment, **changes}
            return best_time(lambda: subprocess.run(command, env=changed, capture_output=True, check=True))

        bare = Path(folder, "bare.py")
        bare.write_text(BARE)
        ours, peer = map(min, zip(*((seconds(*PRICE), seconds(bare)) for _ in range(5)), strict=True))
        yield (
            "`heatbs price`, warm, against a bare Numba process",
            duration(ours),
            duration(peer),
            f"{ours / peer:.2f}× the time",
        )
        first = seconds(*PRICE, NUMBA_CACHE_DIR=f"{folder}/empty")
        american, dated = (duration(seconds(*PRICE, flag)) for flag in ("--exercise=american", "--dividend=0.5:1"))
        later = f"then {american} for the first American, and {dated} for the first with a date"
        yield "`heatbs price`, first run", f"{duration(first)}; {later}", "", ""

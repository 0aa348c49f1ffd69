"""Seeds Hypothesis, and keeps two workers busy with work that is not wasted."""

import gc
import os
from functools import partial

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")

# The workers and their children inherit these. Many tests compare bit for bit, which holds only within one tier.
os.environ.setdefault("HEATBS_COMPILE", "always")
# Each has one core, on which a second BLAS thread only spins.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Otherwise glibc hands each large temporary array back to the system, and faults in every page of the next.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(256 << 20))
# Many images set this, and each child would then compile the package's sources again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Chosen: SymPy and the rewriting of asserts make objects by the million, and few of them are in cycles.
gc.set_threshold(1_000_000)
# Chosen: the tests of one file share much of their algebra, and SymPy would keep only 1,000 results of each kind.
os.environ.setdefault("SYMPY_CACHE_SIZE", "100000")

# One worker starts at the top, and the other halfway down. So the first does algebra while the second compiles the
# kernels for both; and the tests that are long, or share a costly fixture, are over before the rest is shared out.
FIRST = (
    "tests/derivations/test_runner.py",
    "tests/test_types.py",
    "tests/test_robustness.py",
    "tests/test_notebook.py",
    "tests/cli/test_verify.py",
    "tests/cli/test_paper.py",
    "tests/derivations/",
    "tests/symbolic/",
)


def with_room(work):
    __tracebackhide__ = True
    return work()


# Python maps its stack in chunks of 16 KB, and unmaps one each time that a recursion leaves it, as SymPy's and Numba's
# do without end. A frame of 512 KB gets a chunk of twice that, and the rest serves all the calls below it.
with_room.__code__ = with_room.__code__.replace(co_stacksize=1 << 16)


def pytest_collection_modifyitems(items):
    for item in items:
        item.runtest = partial(with_room, item.runtest)
    items.sort(key=lambda item: next((n for n, start in enumerate(FIRST) if item.nodeid.startswith(start)), len(FIRST)))


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests last to the end, so the collector need not search them


def pytest_sessionfinish():
    gc.collect()  # which still shows whatever a test left open
    gc.freeze()  # or pytest and Python would search the same objects several times more on the way out

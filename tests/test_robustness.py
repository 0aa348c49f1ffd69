"""The same answers on any CPU, with no cache, from many threads and after a fork; and Ctrl-C is heard.

A test that needs a process of its own runs this file as a script, naming one of the programs at its end.
"""

import gc
import multiprocessing
import os
import pickle
import platform
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import heatbs as hb
from heatbs import heat
from heatbs.common import parallel
from heatbs.heat.core import kernel
from heatbs.pricing.rollback import european

ROOT = Path(__file__).parents[1]
PUT = hb.Option("put", 100, 1.0)
AMERICAN = hb.Option("put", 100, 1.0, exercise="american")
KNOCK_OUT = hb.Option("call", 100, 1.0, barrier=hb.Barrier(upper=140))
# Each is large enough to be shared between two threads, and none fills its last vector of lanes.
CASES = {
    "european": lambda workers: priced(PUT, market(8200), workers),
    "american": lambda workers: priced(AMERICAN, market(260), workers),
    "barrier": lambda workers: priced(KNOCK_OUT, market(260), workers),
    "dividend": lambda workers: priced(PUT, market(260, dividends=[hb.Dividend(0.4, cash=2.0)]), workers),
    "heat": lambda workers: heat.solve(np.sin, (0, np.pi), 1.0, diffusivity=np.arange(1, 41) / 10, workers=workers).u,
}

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals and a cache folder under $HOME")


def market(size, **more):
    random = np.random.default_rng(size)
    return hb.Market(
        random.uniform(70, 130, size), random.uniform(0.01, 0.08, size), random.uniform(0.1, 0.6, size), **more
    )


def priced(option, market, workers):
    result = hb.price(option, market, workers=workers)
    return np.array([result.value, result.error])


def answers(workers):
    return {name: case(workers) for name, case in CASES.items()}


@contextmanager
def running(program, *arguments, install=ROOT, **variables):
    environment = {**os.environ, "PYTHONPATH": str(install), **variables}
    command = [sys.executable, "-P", "-W", "error", __file__, program.__name__, *map(str, arguments)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def report_of(program, **settings):
    with running(program, **settings) as process:
        output, _ = process.communicate(timeout=300)
    assert process.returncode == 0
    return pickle.loads(output)


@pytest.fixture(scope="module")
def expected():
    return answers(workers=1)


@pytest.fixture(scope="module")
def locked_install(tmp_path_factory):
    """A copy of the package with a file wherever a cache folder would go. Unlike permissions, that stops root too."""
    install = tmp_path_factory.mktemp("install")
    shutil.copytree(ROOT / "heatbs", install / "heatbs", ignore=shutil.ignore_patterns("__pycache__"))
    for package in install.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (install / "home").touch()
    return install


@pytest.fixture(scope="module")
def bare(locked_install):
    """One compilation serves for the generic CPU, the missing cache, and Numba's switch, which ours overrules."""
    caches = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(locked_install / "home"))
    return report_of(
        compile_and_answer, install=locked_install, NUMBA_CPU_NAME="generic", NUMBA_DISABLE_JIT="1", **caches
    )


@posix_only
@pytest.mark.parametrize("name", CASES)
def test_a_generic_cpu_with_no_cache_agrees_to_rounding(bare, expected, name):
    np.testing.assert_allclose(bare["answers"][name], expected[name], rtol=0, atol=1e-10)


@posix_only
def test_that_cpu_was_generic(bare):
    assert bare["cpu"] == ("generic", "")
    if platform.machine() == "x86_64":  # two lanes to a register, and no fused multiply-add
        assert "mulpd" in bare["assembly"]
        assert not re.search(r"%[yz]mm|vfmadd", bare["assembly"])


@posix_only
def test_that_cache_could_not_be_written(bare, locked_install):
    assert Path(bare["package"]).is_relative_to(locked_install)
    assert bare["cache"] is None
    assert not list(locked_install.rglob("*.nb[ic]"))


@posix_only
def test_that_switch_still_holds_for_other_code(bare):
    assert bare["leaves others alone"]


def test_concurrent_callers_agree_exactly(expected, monkeypatch):
    owners = set()

    def counted_pool(*arguments, **keywords):
        owners.add(threading.current_thread())
        return ThreadPoolExecutor(*arguments, **keywords)

    monkeypatch.setattr(parallel, "ThreadPoolExecutor", counted_pool)
    names = [*CASES] * 4
    together = threading.Barrier(len(names))
    with ThreadPoolExecutor(len(names), initializer=together.wait) as callers:
        results = list(callers.map(lambda name: CASES[name](workers=2), names))
    assert len(owners) == len(names), "each caller should have had threads of its own"
    for name, result in zip(names, results, strict=True):
        np.testing.assert_array_equal(result, expected[name], err_msg=name)


@posix_only
def test_a_fork_after_pricing_on_threads_agrees_exactly(expected):
    np.testing.assert_equal(report_of(answer_around_a_fork), [expected] * 3)


@posix_only
def test_ctrl_c_stops_a_long_batch_within_a_second():
    counts = 1, 2
    with running(price_until_interrupted, *counts) as process:
        for workers in counts:
            assert process.stdout.readline() == b"started\n"
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            sent = time.monotonic()
            assert process.stdout.readline() == b"stopped, with 1 thread\n", workers
            assert time.monotonic() - sent < 1, workers


def compile_and_answer():
    from numba import njit
    from numba.core.registry import cpu_target

    from heatbs.tiers.compiler import machine_of

    with ThreadPoolExecutor(len(CASES)) as callers:  # which all find nothing compiled
        results = dict(zip(CASES, callers.map(lambda case: case(workers=2), CASES.values()), strict=True))
    return {
        "answers": results,
        "cpu": cpu_target.target_context.codegen().magic_tuple()[1:],
        "assembly": "".join(machine_of(european._at_the_spot).inspect_asm().values()),
        "package": hb.__file__,
        "cache": machine_of(kernel._march).stats.cache_path,
        "leaves others alone": njit(market) is market,
    }


def answer_around_a_fork():
    before = answers(workers=2)
    with multiprocessing.get_context("fork").Pool(1) as child:
        return [before, child.apply_async(answers, [2]).get(timeout=60), answers(workers=2)]


def price_until_interrupted(*counts):
    # A child ignores Ctrl-C if its parent does, as one started in the background may.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    hb.price(AMERICAN, market(1))
    for workers in counts:
        try:
            print("started", flush=True)
            # Each thread's share takes many seconds, so it is not enough to stop between chunks.
            hb.price(AMERICAN, market(8000), tol=1e-8, workers=int(workers))
        except KeyboardInterrupt:
            print(f"stopped, with {threading.active_count()} thread", flush=True)


if __name__ == "__main__":
    gc.disable()  # the compiler makes millions of objects, and the process is short
    pickle.dump(globals()[sys.argv[1]](*sys.argv[2:]), sys.stdout.buffer)
    gc.freeze()  # or Python would search them all on the way out

"""An executor gets tasks by the work to do, and local threads follow the cores that may be used."""

import math
import os
from concurrent.futures import Executor, Future

import numpy as np
import pytest

import heatbs as hb
from heatbs.common import cores, parallel
from heatbs.pricing.batches import share_out
from heatbs.pricing.contracts.options import contract_of, translate
from tests.support.books import standard_book


class Counter(Executor):
    tasks = 0

    def submit(self, function, *arguments):
        self.tasks += 1
        future = Future()
        future.set_result(function(*arguments))
        return future


def tasks(size, **terms):
    state = translate(contract_of(*standard_book(size, **terms)))
    np.testing.assert_array_equal(share_out(lambda part: part.spot, state, executor := Counter()), state.spot)
    return executor.tasks


@pytest.mark.parametrize("own_cores", [1, 2, 256])
def test_tasks_follow_the_work_and_not_the_callers_cores(own_cores, monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: own_cores)
    assert tasks(16_000, exercise="american") == tasks(16_000, payoff=np.sqrt) == 32
    assert tasks(16_000, exercise=[0.01, 0.02, 0.03]) == 125
    assert tasks(16_000) == 2
    assert tasks(10, exercise="american") == 1


def test_the_tasks_give_the_local_results():
    book, executor = standard_book(1100, exercise="american"), Counter()
    np.testing.assert_equal(vars(hb.price(*book, workers=executor)), vars(hb.price(*book)))
    assert executor.tasks == 3


V1 = "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n0::/\n"


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        (None, {}, math.inf),
        ("0::/\n", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/\n", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/pod/job\n", {"pod/cpu.max": "200000 100000", "pod/job/cpu.max": "max 100000"}, 2),
        ("0::/pod/job\n", {"pod/cpu.max": "800000 100000", "pod/job/cpu.max": "25000 50000"}, 0.5),
        ("0::/pod/job\n", {"other/cpu.max": "100000 100000"}, math.inf),
        (V1, {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, math.inf),
        (V1, {"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        (V1, {"cpu,cpuacct/docker/cpu.cfs_quota_us": "4000", "cpu,cpuacct/docker/cpu.cfs_period_us": "1000"}, 4),
        ("nonsense", {"cpu.max": "nonsense"}, math.inf),
    ],
)
def test_the_quota_of_a_control_group(groups, files, quota, tmp_path):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cpu_quota(str(tmp_path)) == quota


@pytest.mark.parametrize(("quota", "threads"), [(0.2, 1), (2.5, 3), (100, 64), (math.inf, 64)])
def test_threads_are_the_lesser_of_the_cores_and_the_quota(quota, threads, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: quota)
    assert parallel.thread_count(None) == threads
    assert parallel.thread_count(8) == 8

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import heatbs as hb
from heatbs.book import price_book, read_book
from tests.support.books import standard_book


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster, Client(cluster) as client:
        yield client


def test_a_dask_cluster_gives_the_local_results(client):
    executor = client.get_executor()
    for name, flags in [("positions.csv", {}), ("chain_yfinance_layout.csv", {"spot": 101.25, "rate": 0.04})]:
        table, flags = read_book(Path(__file__).parent / "samples" / name), {"date": "2026-01-02", **flags}
        pd.testing.assert_frame_equal(
            price_book(table, workers=executor, **flags), price_book(table, **flags), check_exact=True
        )
    book = standard_book(20_000, payoff="cash")
    np.testing.assert_equal(vars(hb.greeks(*book, workers=executor)), vars(hb.greeks(*book)))
    assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] > 5

import numpy as np
import pytest

import acddist
from tests.stores import clustered_day, make_store

# Across the change to summer time; 3 July closes at 13:00.
FULL_DAYS = ["2014-03-06", "2014-03-07", "2014-03-10", "2014-03-11"]
HALF_DAY = "2014-07-03"


@pytest.fixture(scope="session")
def stamps():
    """{symbol: {date: stamps}} for a busy symbol and a thin one."""
    rng = np.random.default_rng(1)
    busy = {date: clustered_day(rng, date, 6000) for date in FULL_DAYS}
    busy[HALF_DAY] = clustered_day(rng, HALF_DAY, 3000, seconds=12_600)
    return {"BUSY": busy, "THIN": {date: clustered_day(rng, date, 150) for date in FULL_DAYS[:3]}}


@pytest.fixture(scope="session")
def store(tmp_path_factory, stamps, client):
    times = {symbol: list(days.values()) for symbol, days in stamps.items()}
    return make_store(tmp_path_factory.mktemp("two_symbols"), times, client)


@pytest.fixture(scope="session")
def lean_store(reference, client, tmp_path_factory):
    store = tmp_path_factory.mktemp("lean") / "store"
    acddist.ingest(reference / "data/lean", store, client=client)
    return store

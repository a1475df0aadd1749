from functools import partial

import pytest

import acddist


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def ingest(client, store):
    return partial(acddist.ingest, store=store, calendar="XNYS", client=client)

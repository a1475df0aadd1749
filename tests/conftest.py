import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder with real trades (data/) and values computed without acddist (expected/)."""
    folder = os.environ.get("ACDDIST_REFERENCE")
    if not folder:
        pytest.skip("needs real trades, which cannot be redistributed; set ACDDIST_REFERENCE")
    return Path(folder)


@pytest.fixture(scope="session")
def client():
    """A real Dask cluster of two threads, shared by the whole suite."""
    from acddist.engine.connect import local_client

    with local_client(2, processes=False) as client:
        yield client

"""What people really run: the default study with its report, and a first fit on a new machine."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.year import measure

FIRST_FIT = """
import numpy as np, acddist
w = np.random.default_rng(0).exponential(size=5000) * np.repeat([1.0, 3.0] * 25, 100)
assert acddist.fit_acd(w).loglik < 0
"""


def real_days(folder):
    """A store of a week of IBM and SPY; None without the real trades."""
    if not (reference := os.environ.get("ACDDIST_REFERENCE")):
        return None
    measure("ingest", Path(reference) / "data/lean", "--store", store := Path(folder) / "lean")
    return store


def first_fit():
    seconds = []
    with TemporaryDirectory() as cache:
        for _ in range(3):
            began = time.perf_counter()
            environment = os.environ | {"ACDDIST_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", FIRST_FIT], env=environment, check=True)
            seconds.append(time.perf_counter() - began)
    work = "The first fit_acd on a machine, whole process"
    return work, "a later one", seconds[0], min(seconds[1:])

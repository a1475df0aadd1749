"""EDF tests as rows, for the daily and the pooled tables alike."""

import math

from acddist.pipeline.rows import Row
from acddist.stats.edf import EdfTest
from acddist.stats.value_counts import ValueCounts

# A value with share m of the sample forces D ≥ m / 2, and √n D rejects near 0.9. Ties are too many
# once they alone supply a quarter of that.
_MOST_TIES_PER_ROOT_N = 0.45


def edf_row(test: EdfTest, sample: ValueCounts, alpha: float) -> Row:
    row = {"family": test.family, "status": test.status, "n": test.n}
    if test.status != "ok":
        return row
    return {
        **row,
        "shape": test.params["shape"],
        "scale": test.params["scale"],
        "loglik": test.loglik,
        **test.statistics,
        **{f"p_{name}": value for name, value in test.pvalues.items()},
        "passed": test.passed(alpha),
        "tied_share": test.tied_share,
        "too_many_ties": bool(sample.counts.max() - 1 > _MOST_TIES_PER_ROOT_N * math.sqrt(test.n)),
    }

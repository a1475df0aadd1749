import numpy as np
import pytest

from acddist.models.acd.model import AcdModel
from acddist.models.acd.rivals import rival_memories
from acddist.models.sample import Sample


@pytest.mark.parametrize("beta", [1.0, 1.0001])
def test_a_search_that_ends_on_a_beta_of_one_still_gets_rivals_below_it(beta):
    w = np.random.default_rng(0).exponential(size=2000) * np.repeat([0.3, 1.7] * 20, 50)
    sample, model = Sample(w, np.array([0, len(w)]), np.ones(1)), AcdModel()
    rivals = rival_memories(sample, model.recursion, model.law, np.array([0.0, 0.0, beta]))
    assert rivals and all(alpha > 0 and memory < 1 for alpha, memory in rivals)

"""Conditional means at given parameters."""

import numpy as np

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.models.sample import Sample
from acddist.models.spec import Spec
from acddist.models.sums import row_dot, row_sum
from acddist.stats.vecmath import log


def conditional_means(sample: Sample, spec: Spec, params: Floats) -> Floats:
    """ψ for every duration. `params` follow `spec.param_names`; those of the law are not used."""
    recursion = spec.recursion
    own = np.array(params, dtype=np.float64)[: len(recursion.names)]
    if len(own) < len(recursion.names):
        raise ValueError(f"Expected values for {recursion.names}, but got {len(own)}.")
    psi = np.empty(sample.n)
    first = 0
    for w, rows in recursion.blocks(sample, own, derivatives=False):
        psi[first : first + len(w)] = rows[0, : len(w)]
        first += len(w)
    return psi


def residuals_of(sample: Sample, spec: Spec, params: Floats) -> Floats:
    """w / ψ, equation (52)."""
    psi = conditional_means(sample, spec, params)
    return np.divide(sample.w, psi, out=psi)


def residual_sums(sample: Sample, spec: Spec, params: Floats) -> Floats:
    """Σ ε, Σ ε², Σ ln ε and Σ (ln ε)², given the recursion's parameters."""
    sums = np.zeros(4)
    for w, rows in spec.recursion.blocks(sample, params, derivatives=False):
        _add_residuals(w, rows[0], sums)
    return sums


@kernel(fastmath={"contract"}, _nrt=False)
def _add_residuals(w: Floats, scratch: Floats, sums: Floats) -> None:
    """`scratch` arrives holding ψ."""
    n = len(w)
    for i in range(n):
        scratch[i] = w[i] / scratch[i]
    sums[0] += row_sum(scratch, n)
    sums[1] += row_dot(scratch, scratch, n)
    for i in range(n):
        scratch[i] = log(scratch[i])
    sums[2] += row_sum(scratch, n)
    sums[3] += row_dot(scratch, scratch, n)

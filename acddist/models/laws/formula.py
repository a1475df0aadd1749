"""A law's derivatives as one traced formula, which its own kernel and the fused ones share."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

from acddist.arrays import Floats
from acddist.kernels.tracing import Code, Span, Traced, TracedArray, traced
from acddist.kernels.vecmath import traced_log


class LawTerms(NamedTuple):
    """For one duration: ln f(ε), and the derivatives of l = ln f(ε) − u, where u = ln ψ."""

    density: Traced
    slope: Traced  # ∂l/∂u
    curve: Traced  # ∂²l/∂u²
    scores: Sequence[Traced] = ()  # ∂l/∂θ
    crosses: Sequence[Traced] = ()  # ∂²l/∂u∂θ
    hessian: Sequence[Traced] = ()  # the lower triangle of ∂²l/∂θ∂θ′, row by row


# Each takes the law's constants, ε, and what the steps before it gave. The last gives `LawTerms`.
Steps = tuple[Callable[..., Any], ...]


class Formula:
    """Serves as `Law.fill`. Each step gets a loop: short ones overlap better in the processor."""

    def __init__(self, *steps: Callable[..., Any]) -> None:
        self.steps = steps

    def __call__(
        self, w: Floats, psi: Floats, constants: Floats, rows: Floats, hessian: Floats
    ) -> float:
        return traced(_fill, self.steps, len(hessian))(w, psi, constants, rows, hessian)  # type: ignore[no-any-return]


def log_error(_constants: TracedArray, error: Traced) -> Traced:
    return traced_log(error)


def law_terms(
    code: Code, steps: Steps, constants: TracedArray, rows: TracedArray, n: Traced
) -> Iterator[tuple[Span, LawTerms]]:
    """Loop over the `n` errors in the first of the `rows`. Each further step needs one more."""
    for count, step in enumerate(steps, 1):
        for at in code.spans(0, n):
            found = step(constants, *(rows[row, at] for row in range(count)))
            if count < len(steps):
                rows[count, at] = found
            else:
                yield at, found


def lower_triangle(size: int) -> list[tuple[int, int]]:
    return [(a, b) for a in range(size) for b in range(a + 1)]


def _fill(
    code: Code,
    steps: Steps,
    size: int,
    w: TracedArray,
    psi: TracedArray,
    constants: TracedArray,
    rows: TracedArray,
    hessian: TracedArray,
) -> Traced:
    totals = code.zeros(1 + len(lower_triangle(size)))
    for at in code.spans(0, w.shape[0]):
        rows[0, at] = w[at] / psi[at]
    for at, terms in law_terms(code, steps, constants, rows, w.shape[0]):
        own = chain.from_iterable(zip(terms.scores, terms.crosses, strict=True))
        for row, values in enumerate((terms.slope, terms.curve, *own)):
            rows[row, at] = values
        for total, values in zip(totals, (terms.density, *terms.hessian), strict=True):
            total.now += at.only(values)
    for place, total in zip(lower_triangle(size), totals[1:], strict=True):
        hessian[place] += total.now.total()
    return totals[0].now.total()

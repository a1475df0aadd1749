"""ln ψᵢ = ω + Σ αⱼ wᵢ₋ⱼ / ψᵢ₋ⱼ + Σ βⱼ ln ψᵢ₋ⱼ, equation (23)."""

import math
from itertools import zip_longest

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.models.acd.recursions import steps
from acddist.models.acd.recursions.autoregression import Autoregression
from acddist.models.acd.recursions.base import is_stable
from acddist.models.acd.shocks import Error


@kernel(forceinline=True)
def _news(w: float, log_psi: float) -> steps.News:
    error = w * math.exp(-log_psi)
    return error, -error, error, error, error, -error


class Log2(Autoregression):
    in_logs = True
    feeds_back = True
    shock = Error

    @staticmethod
    @kernel(_nrt=False)
    def trace(job: steps.TraceJob) -> None:
        steps.trace(_news, True, job)

    @staticmethod
    @kernel(_nrt=False)
    def project(job: steps.ProjectJob) -> None:
        steps.project(_news, True, job)

    def resembling(self, alpha: list[float], beta: list[float]) -> list[float]:
        # Near ψ = 1, the linear model is ln ψ = Σ αⱼ (ε − 1) + Σ (αⱼ + βⱼ) ln ψ.
        both = [a + b for a, b in zip_longest(alpha, beta, fillvalue=0.0)]
        kept, beyond = both[: self.q], both[self.q :]
        if kept:
            kept[-1] += sum(beyond)
        return [-sum(alpha), *alpha, *kept]

    def admits(self, params: list[float]) -> bool:
        # A change in ln ψ comes back with the weight βⱼ − αⱼ ε, whose mean is βⱼ − αⱼ.
        return is_stable([b - a for a, b in zip_longest(*self.split(params), fillvalue=0.0)])

    def persistence(self, params: list[float]) -> float:
        return sum(self.split(params)[1])

    def rescale(self, params: Floats, scale: float) -> tuple[Floats, Floats]:
        return self.shifted(params, math.log(scale), slice(1 + self.p, 1 + self.p + self.q))

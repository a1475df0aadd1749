"""ψᵢ = ω + Σ αⱼ wᵢ₋ⱼ + Σ βⱼ ψᵢ₋ⱼ, equation (13)."""

import numpy as np

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.models.acd.recursions import steps
from acddist.models.acd.recursions.autoregression import Autoregression
from acddist.models.acd.recursions.base import is_stable


@kernel(forceinline=True)
def _news(w: float, _psi: float) -> steps.News:
    return w, 0.0, 0.0, w, w, 0.0


class Linear(Autoregression):
    in_logs = False
    feeds_back = False
    is_arma = True
    shock = None

    @staticmethod
    @kernel(_nrt=False)
    def trace(job: steps.TraceJob) -> None:
        steps.trace(_news, False, job)

    @staticmethod
    @kernel(_nrt=False)
    def project(job: steps.ProjectJob) -> None:
        steps.project(_news, False, job)

    def resembling(self, alpha: list[float], beta: list[float]) -> list[float]:
        return [1 - sum(alpha) - sum(beta), *alpha, *beta]

    def admits(self, params: list[float]) -> bool:
        return is_stable(self.split(params)[1])

    def persistence(self, params: list[float]) -> float:
        return sum(params[1 : 1 + self.p + self.q])

    def rescale(self, params: Floats, scale: float) -> tuple[Floats, Floats]:
        factors = np.ones(len(params))
        factors[0] = scale
        if self.exog_form != "scale":  # γ′ξ is then a duration
            factors[1 + self.p + self.q :] = scale
        return params * factors, np.diag(factors)

"""ln ψᵢ = ω + Σ αⱼ ln wᵢ₋ⱼ + Σ βⱼ ln ψᵢ₋ⱼ, equation (22)."""

import math

import numpy as np

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.models.acd.recursions import steps
from acddist.models.acd.recursions.autoregression import Autoregression
from acddist.models.acd.recursions.base import is_stable
from acddist.models.acd.shocks import LogError


@kernel(forceinline=True)
def _news(w: float, _log_psi: float) -> steps.News:
    return math.log(w), 0.0, 0.0, 1.0, 0.0, 0.0


class Log1(Autoregression):
    in_logs = True
    feeds_back = False
    is_arma = True
    shock = LogError

    @staticmethod
    @kernel(_nrt=False)
    def trace(job: steps.TraceJob) -> None:
        steps.trace(_news, True, job)

    @staticmethod
    @kernel(_nrt=False)
    def project(job: steps.ProjectJob) -> None:
        steps.project(_news, True, job)

    def resembling(self, alpha: list[float], beta: list[float]) -> list[float]:
        # Exponential errors have E ln ε = −0.577.
        return [np.euler_gamma * sum(alpha), *alpha, *beta]

    def admits(self, params: list[float]) -> bool:
        return is_stable(self.split(params)[1])

    def persistence(self, params: list[float]) -> float:
        return sum(params[1 : 1 + self.p + self.q])

    def rescale(self, params: Floats, scale: float) -> tuple[Floats, Floats]:
        return self.shifted(params, math.log(scale), slice(1, 1 + self.p + self.q))

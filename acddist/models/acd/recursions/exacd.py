"""The EXACD of Dufour and Engle (2000): ln ψᵢ = ω + Σ (αⱼ εᵢ₋ⱼ + δⱼ |εᵢ₋ⱼ − 1|) + Σ βⱼ ln ψᵢ₋ⱼ."""

from acddist.models.acd.recursions.base import Lag, Recursion, Value, Values
from acddist.models.protocol import Parameter


class Exacd(Recursion):
    in_logs = unit_free = True

    @property
    def extras(self) -> dict[Parameter, float]:
        return {Parameter(f"delta{j + 1}"): 0.0 for j in range(self.p)}

    def news(self, theta: Values, j: int, lag: Lag) -> Value:
        return theta[f"alpha{j}"] * lag.error + theta[f"delta{j}"] * abs(lag.error - 1)

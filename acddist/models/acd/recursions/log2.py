"""The second log-ACD of Bauwens and Giot (2000): ln ψᵢ = ω + Σ αⱼ εᵢ₋ⱼ + Σ βⱼ ln ψᵢ₋ⱼ."""

from itertools import zip_longest

from acddist.models.acd.recursions.base import Lag, Recursion, Value, Values, is_stable
from acddist.models.acd.shocks import Error


class Log2(Recursion):
    in_logs = unit_free = True
    shock = Error

    def news(self, theta: Values, j: int, lag: Lag) -> Value:
        return theta[f"alpha{j}"] * lag.error

    def autoregression(self, params: list[float]) -> list[float]:
        return self.split(params)[1] + [0.0] * (self.lags - self.q)

    def admits(self, params: list[float]) -> bool:
        # A change in ln ψ comes back with the weight βⱼ − αⱼ ε, whose mean is βⱼ − αⱼ.
        return is_stable([b - a for a, b in zip_longest(*self.split(params), fillvalue=0.0)])

"""The ACD of Engle and Russell (1998): ψᵢ = ω + Σ αⱼ wᵢ₋ⱼ + Σ βⱼ ψᵢ₋ⱼ."""

from acddist.models.acd.recursions.base import Lag, Recursion, Value, Values


class Linear(Recursion):
    in_logs = False
    unit_free = is_arma = True

    def news(self, theta: Values, j: int, lag: Lag) -> Value:
        return theta[f"alpha{j}"] * lag.w

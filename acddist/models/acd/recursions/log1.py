"""The first log-ACD of Bauwens and Giot (2000): ln ψᵢ = ω + Σ αⱼ ln wᵢ₋ⱼ + Σ βⱼ ln ψᵢ₋ⱼ."""

import numpy as np

from acddist.models.acd.recursions.base import Lag, Recursion, Value, Values
from acddist.models.acd.shocks import LogError


class Log1(Recursion):
    in_logs = unit_free = is_arma = True
    shock = LogError

    def news(self, theta: Values, j: int, lag: Lag) -> Value:
        return theta[f"alpha{j}"] * np.log(lag.w)

"""UHF-GARCH, equations (42) and (44), by way of the ACD optimiser.

With x = r²/w, the Gaussian log-density of r/√w is half of −ln σ² − x/σ² − ln 2π. But for that half
and the constant it is an exponential ACD's for x with ψ = σ², so both peak at the same place.
"""

import math
from dataclasses import replace

import numpy as np

from acddist.models.estimate import Estimate
from acddist.models.spec import Spec


def garch_spec(inverse_duration: bool, nonnegative: bool) -> Spec:
    """The model for r²/w. In (44), its one regressor is 1/w."""
    return Spec(exog=int(inverse_duration), nonnegative=nonnegative)


def garch_names(spec: Spec) -> list[str]:
    return ["gamma" if name == "exog1" else name for name in spec.param_names]


def as_gaussian(fit: Estimate, scale: float) -> Estimate:
    """Turn the fit of a `garch_spec` to r²/w ÷ `scale` into the Gaussian fit to r/√w."""
    units = np.array([scale if name in ("omega", "gamma") else 1 for name in garch_names(fit.spec)])
    products = np.outer(units, units)
    # Halving a likelihood doubles its inverse Hessian, and leaves the sandwich as it was.
    return replace(
        fit,
        params=fit.params * units,
        cov=2 * fit.cov * products,
        cov_robust=fit.cov_robust * products,
        loglik=(fit.loglik - fit.n * math.log(2 * math.pi * scale)) / 2,
    )

"""What `fit_acd` returns."""

import math
from functools import cache, cached_property
from html import escape

import pandas as pd

from acddist.arrays import Floats
from acddist.models.estimate import Estimate
from acddist.models.filter import conditional_means
from acddist.models.sample import Sample

_WIDTH = 78
_EXPLANATIONS = {
    "nonstationary": "Persistence is 1 or more: the durations have no finite mean in this model.",
    "too_few": "There are too few durations for this many parameters.",
    "constant": "All durations are equal.",
    "boundary": "The likelihood rises to the edge of the parameter space. Try a lower order.",
    "not_converged": "No strict maximum was found. Try a lower order.",
}


class Summary(str):
    """Text that shows as it is at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self)}</pre>"


class ACDFit:
    """A fitted ACD model, in the units of its durations.

    Attributes:
        status: "ok", or what is wrong with the fit; `summary()` explains it.
        model, order, dist: As given to `fit_acd`.
        n: The number of durations.
        loglik, aic, bic: The log-likelihood and criteria, which count every parameter.
    """

    def __init__(
        self, estimate: Estimate, sample: Sample, sample_estimate: Estimate, scale: float
    ) -> None:
        """`sample` holds the durations divided by `scale`, and `sample_estimate` refers to those."""
        self._estimate, self._sample = estimate, sample
        self._sample_estimate, self._scale = sample_estimate, scale
        spec = estimate.spec
        self.model, self.order, self.dist = spec.model, (spec.p, spec.q), spec.dist
        self.status, self.n = estimate.status, estimate.n
        self.loglik, self.aic, self.bic = estimate.loglik, estimate.aic, estimate.bic

    @property
    def params(self) -> pd.Series:
        """The estimates: omega, alpha1 …, beta1 …, then those of the error law."""
        return self._series(self._estimate.params, "params")

    @property
    def se(self) -> pd.Series:
        """Standard errors from the inverse Hessian."""
        return self._series(self._estimate.se, "se")

    @property
    def se_robust(self) -> pd.Series:
        """Standard errors from White's sandwich."""
        return self._series(self._estimate.se_robust, "se_robust")

    @cached_property
    def psi(self) -> Floats:
        """The conditional mean ψ of each duration."""
        return self._sample_psi() * self._scale

    @cached_property
    def residuals(self) -> Floats:
        """w / ψ, which is independent with mean 1 if the model holds."""
        return self._sample.w / self._sample_psi()

    def summary(self) -> Summary:
        """A table of the fit. Its z and p-values use the robust errors."""
        days = len(self._sample.starts)
        lines = [self._title().center(_WIDTH).rstrip(), "=" * _WIDTH]
        for name, value, measure, number in [
            ("Status:", self.status, "Log-likelihood:", self.loglik),
            ("Durations:", f"{self.n:,}", "AIC:", self.aic),
            ("Days:", f"{days:,}", "BIC:", self.bic),
        ]:
            right = f"    {measure:<17}{number:>20,.3f}" if math.isfinite(number) else ""
            lines.append(f"{name:<17}{value:>20}{right}")
        if math.isfinite(self.loglik):
            heads = f"{'':<10}{'estimate':>15}{'std err':>15}{'robust err':>15}"
            lines += ["-" * _WIDTH, f"{heads}{'z':>12}{'P>|z|':>11}"]
            for name, value, se, robust in zip(
                self.params.index, self.params, self.se, self.se_robust, strict=True
            ):
                z = value / robust if robust else math.inf
                numbers = f"{name:<10}{value:>#15.6g}{se:>#15.4g}{robust:>#15.4g}"
                lines.append(f"{numbers}{z:>12.2f}{math.erfc(abs(z) / math.sqrt(2)):>11.3f}")
        lines.append("=" * _WIDTH)
        if self.status != "ok":
            lines.append(_EXPLANATIONS[self.status])
        return Summary("\n".join(lines))

    def __repr__(self) -> str:
        return f"<{self._title()}: {self.status}, n={self.n:,}, loglik={self.loglik:.3f}>"

    def _title(self) -> str:
        return f"ACD({self.order[0]}, {self.order[1]}), {self.model}, {self.dist} errors"

    def _sample_psi(self) -> Floats:
        if not math.isfinite(self.loglik):
            return self._sample.w * math.nan
        return conditional_means(self._sample, self._estimate.spec, self._sample_estimate.params)

    def _series(self, values: Floats, name: str) -> pd.Series:
        index = _index(self._estimate.spec.param_names).view()
        return pd.Series(values.copy(), index=index, name=name, copy=False)


@cache
def _index(names: tuple[str, ...]) -> pd.Index:
    """Building an index of strings takes a good part of the time of a small fit."""
    return pd.Index(names)

"""Measure the coverage of 95% intervals, and each diagnostic's size and power at 5%.

    python scripts/monte_carlo.py [coverage] [size] [power] [--replicates N]

Series come from simulate_acd and go through fit_acd, with seeds of their own. Rates are in
percent of the samples that have a result. Exits 1 if a coverage is outside 93-97, the size of a
default test outside 3-7, a power under 80, or if over 2% of a row's fits fail. The paper's
versions of the tests are shown and not judged.
"""

import argparse
import sys
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np

from acddist import fit_acd, simulate_acd
from acddist.models.diagnostics.outcome import Untestable

SEED = 11
N = 5000
ALPHA = 0.05
# A band is 2 points either side of the nominal rate. One is for the error of the asymptotics; the
# other is 3.6 standard errors, which the noise in any of 200 rates exceeds in about 6% of runs.
REPLICATES = {"coverage": 6000, "size": 6000, "power": 400}
BANDS = {"coverage": (0.93, 0.97), "size": (0.03, 0.07), "power": (0.8, 1.0)}
MOST_FAILED = 0.02
RECURSIONS = {
    "linear": {"omega": 0.1, "alpha1": 0.15, "beta1": 0.75},
    "log1": {"omega": 0.05, "alpha1": 0.1, "beta1": 0.75},
    "log2": {"omega": -0.1, "alpha1": 0.1, "beta1": 0.85},
}
LAWS = {
    "exponential": {},
    "weibull": {"shape": 0.8},
    "gamma": {"shape": 3.0},
    "gengamma": {"shape": 2.0, "power": 0.7},
    "burr": {"shape": 1.5, "mixing": 0.15},
}
TESTS = {
    "ljung_box": lambda fit, **how: fit.ljung_box(**how),
    "ljung_box_squared": lambda fit, **how: fit.ljung_box(squared=True, **how),
    "dispersion": lambda fit, **how: fit.dispersion_test(**how),
    "pit": lambda fit, **how: fit.pit_test(**how),
    "lm": lambda fit, **how: fit.lm_test(**how),
    "nonlinearity": lambda fit, **how: fit.nonlinearity_test(**how),
}
DAYS = 50

Events = dict[str, bool]
Trial = Callable[[np.random.Generator], Events]


def draw(rng, model="linear", dist="exponential", **changes):
    params = RECURSIONS[model] | LAWS[dist] | changes
    return simulate_acd(params, N, model=model, dist=dist, seed=rng)


def covers(model: str, dist: str, rng: np.random.Generator) -> Events:
    fit = fit_acd(draw(rng, model, dist), dist=dist, model=model)
    if fit.status != "ok":
        return {}
    truth = RECURSIONS[model] | LAWS[dist]
    misses = np.abs(fit.params.to_numpy() - [truth[name] for name in fit.params.index])
    return {
        f"{name}{kind}": covered
        for kind, se in (("", fit.se), (" robust", fit.se_robust))
        for name, covered in zip(fit.params.index, misses < 1.959964 * se.to_numpy(), strict=True)
    }


def rejections(model: str, dist: str, fitted: str, rng: np.random.Generator) -> Events:
    """With the wrong law, only the tests of ψ have a true null."""
    fit = fit_acd(draw(rng, model, dist), dist=fitted, model=model)
    if fit.status != "ok":
        return {}
    tests = {
        name: TESTS[name] for name in TESTS if dist == fitted or name not in ("dispersion", "pit")
    }
    tests["lm_omitted"] = partial(TESTS["lm"], omitted=rng.normal(size=N))
    events = {"lm_robust": fit.lm_test(robust=True).pvalue < ALPHA}
    for name, test in tests.items():
        with suppress(Untestable):
            events[name] = test(fit).pvalue < ALPHA
            events[f"paper {name}"] = test(fit, corrected=False).pvalue < ALPHA
    return events


def ratio(w, larger: dict, smaller: dict, days=None) -> Events:
    big, small = fit_acd(w, days=days, **larger), fit_acd(w, days=days, **smaller)
    if big.status not in ("ok", "weibull_limit") or small.status != "ok":
        return {}
    return {
        "lr": big.lr_test(small).pvalue < ALPHA,
        "paper lr": big.lr_test(small, corrected=False).pvalue < ALPHA,
    }


def in_days(rng: np.random.Generator):
    """Days that each begin at the mean, as the fitted model says."""
    omega, alpha, beta = RECURSIONS["linear"].values()
    w, psi = rng.exponential(size=(DAYS, N // DAYS)), 1.0
    for i in range(w.shape[1]):
        w[:, i] *= psi
        psi = omega + alpha * w[:, i] + beta * psi
    return w.ravel()


def threshold(rng: np.random.Generator):
    """ψ is higher by a quarter after a very short duration."""
    w, level, last = rng.exponential(size=N), 1.0, 1.0
    for i, error in enumerate(w.tolist()):
        level = 0.1 + 0.1 * last + 0.75 * level
        w[i] = last = error * level * (1.25 if last < 0.15 else 1.0)
    return w


def changing_variance(rng: np.random.Generator):
    """Independent durations of mean 1 times a true ψ, more dispersed in every other run of 50."""
    shapes = np.where(np.arange(N) // 50 % 2, 0.5, 8.0)
    w, psi = rng.gamma(shapes, 1 / shapes), 1.0
    for i, error in enumerate(w.tolist()):
        w[i] = error * psi
        psi = 0.1 + (0.15 * error + 0.75) * psi
    return w


def detects(name: str, series: Callable, rng: np.random.Generator) -> Events:
    fit = fit_acd(series(rng))
    return {name: TESTS[name](fit).pvalue < ALPHA} if np.isfinite(fit.loglik) else {}


def detects_omitted(rng: np.random.Generator) -> Events:
    z = rng.uniform(size=N)
    params = RECURSIONS["linear"] | {"exog1": 0.4}
    fit = fit_acd(simulate_acd(params, N, exog=z, exog_form="static", seed=rng))
    return {"lm_omitted": fit.lm_test(omitted=z).pvalue < ALPHA}


def trials(part: str) -> Iterator[tuple[str, Trial]]:
    weibull, burr, longer = {"dist": "weibull"}, {"dist": "burr"}, {"order": (2, 1)}
    if part == "coverage":
        for model, dist in product(RECURSIONS, LAWS):
            yield f"{model}, {dist}", partial(covers, model, dist)
    elif part == "size":
        for model, dist in zip(["linear", "linear", "log1", "linear", "log2"], LAWS, strict=True):
            yield f"{model}, {dist}", partial(rejections, model, dist, dist)
        yield "weibull as exponential", partial(rejections, "linear", "weibull", "exponential")
        yield "exponential in weibull", lambda rng: ratio(draw(rng), weibull, {})
        yield "weibull in burr", lambda rng: ratio(draw(rng, dist="weibull"), burr, weibull)
        days = np.arange(N) // (N // DAYS)
        yield f"(1, 1) in (2, 1), {DAYS} days", lambda rng: ratio(in_days(rng), longer, {}, days)
    else:
        second_lag = partial(draw, alpha1=0.05, alpha2=0.12, beta1=0.7)
        for label, series, names in [
            ("a second lag", second_lag, ["ljung_box", "lm"]),
            ("changing variance", changing_variance, ["ljung_box_squared"]),
            ("weibull(0.9)", partial(draw, dist="weibull", shape=0.9), ["dispersion", "pit"]),
            ("a threshold", threshold, ["nonlinearity"]),
        ]:
            for name in names:
                yield label, partial(detects, name, series)
        yield "a regressor", detects_omitted
        yield "weibull(0.95)", lambda rng: ratio(draw(rng, dist="weibull", shape=0.95), weibull, {})
        yield "burr", lambda rng: ratio(draw(rng, dist="burr"), burr, weibull)


def measure(label: str, trial: Trial, replicates: int) -> tuple[dict[str, float], float]:
    """The rate of each event, and the share of samples without a fit."""
    rng = np.random.default_rng([SEED, zlib.crc32(label.encode())])
    seen, failed = defaultdict(list), 0
    for _ in range(replicates):
        events = trial(rng)
        failed += not events
        for name, happened in events.items():
            seen[name].append(happened)
    return {name: float(np.mean(values)) for name, values in seen.items()}, failed / replicates


def is_judged(name: str) -> bool:
    return not name.startswith("paper")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(BANDS)}; all by default")
    parser.add_argument("--replicates", type=int, help="fewer than the default widen the noise")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(BANDS):
        parser.error(f"unknown part {unknown.pop()!r}")
    outside = 0
    for part in options.parts or BANDS:
        (low, high), replicates = BANDS[part], options.replicates or REPLICATES[part]
        print(f"{part}: {replicates:,} samples of {N:,} a row; * is outside {low:.0%}-{high:.0%}")
        for label, trial in trials(part):
            rates, failed = measure(label, trial, replicates)
            cells = []
            for name, rate in rates.items():
                bad = is_judged(name) and not low <= rate <= high
                outside += bad
                cells.append(f"{name} {100 * rate:.1f}{'*' * bad}")
            outside += failed > MOST_FAILED
            print(f"  {label} ({failed:.1%} failed): {', '.join(cells)}", flush=True)
    return int(outside > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""How figures spell laws, models, parameters and units."""

import re
from collections.abc import Mapping
from typing import Any

MODEL_KEYS = ("T", "model", "p", "q", "dist")

_LAWS = {"weibull": "Weibull", "genpareto": "generalized Pareto", "gengamma": "generalized gamma"}
_LAWS |= {"burr": "Burr"}
MODEL_NAMES = {"linear": "ACD", "log1": "log-ACD₁", "log2": "log-ACD₂"}
_GREEK = {"omega": "ω", "alpha": "α", "beta": "β"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def law_name(law: str) -> str:
    return _LAWS.get(law, law)


def level_name(level: int) -> str:
    return f"T = {level:,}"


def class_name(length_class: str) -> str:
    return f"{length_class.replace('inf', '∞')} s"


def model_name(keys: Mapping[str, Any]) -> str:
    model = MODEL_NAMES.get(keys["model"], keys["model"])
    return f"{model}({keys['p']},{keys['q']}) with {law_name(keys['dist'])} errors"


def param_name(param: str) -> str:
    if found := re.fullmatch(r"(omega|alpha|beta)(\d*)", param):
        return _GREEK[found[1]] + found[2].translate(_SUBSCRIPTS)
    return param


def unit_of(series: str) -> str:
    """Adjusted durations and residuals are ratios."""
    return "s" if series in ("raw", "positive") else "no unit"

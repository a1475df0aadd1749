"""Families of distributions. A new one is a module, a line below and a null table."""

from acddist.stats.families.base import Family
from acddist.stats.families.exponential import EXPONENTIAL
from acddist.stats.families.gamma import GAMMA
from acddist.stats.families.genpareto import GENPARETO
from acddist.stats.families.normal import NORMAL
from acddist.stats.families.weibull import WEIBULL

FAMILIES: dict[str, Family] = {
    "exponential": EXPONENTIAL,
    "weibull": WEIBULL,
    "gamma": GAMMA,
    "genpareto": GENPARETO,
    "normal": NORMAL,
}

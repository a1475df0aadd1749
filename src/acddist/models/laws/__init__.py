"""The error laws, by the name that `dist=` takes."""

from acddist.models.laws.base import Law
from acddist.models.laws.exponential import EXPONENTIAL
from acddist.models.laws.gamma import GAMMA
from acddist.models.laws.weibull import WEIBULL

LAWS: dict[str, Law] = {"exponential": EXPONENTIAL, "weibull": WEIBULL, "gamma": GAMMA}

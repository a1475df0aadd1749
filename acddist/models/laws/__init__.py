"""The error laws, by the name that `dist=` takes."""

from acddist.models.laws.base import Law
from acddist.models.laws.burr import Burr
from acddist.models.laws.exponential import Exponential
from acddist.models.laws.gamma import Gamma
from acddist.models.laws.gengamma import GeneralizedGamma
from acddist.models.laws.weibull import Weibull

LAWS: dict[str, Law] = {
    "exponential": Exponential(),
    "weibull": Weibull(),
    "gamma": Gamma(),
    "gengamma": GeneralizedGamma(),
    "burr": Burr(),
}

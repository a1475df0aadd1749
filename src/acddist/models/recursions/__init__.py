"""The recursions for ψ, by the name that `model=` takes."""

from acddist.models.recursions.base import Recursion
from acddist.models.recursions.linear import Linear
from acddist.models.recursions.log1 import Log1
from acddist.models.recursions.log2 import Log2

RECURSIONS: dict[str, type[Recursion]] = {"linear": Linear, "log1": Log1, "log2": Log2}

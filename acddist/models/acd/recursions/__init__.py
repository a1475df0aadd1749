"""The recursions for ψ, by the name that `model=` takes."""

from acddist.models.acd.recursions.base import Recursion
from acddist.models.acd.recursions.linear import Linear
from acddist.models.acd.recursions.log1 import Log1
from acddist.models.acd.recursions.log2 import Log2

RECURSIONS: dict[str, type[Recursion]] = {"linear": Linear, "log1": Log1, "log2": Log2}

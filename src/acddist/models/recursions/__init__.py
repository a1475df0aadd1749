"""The recursions for ψ, by the name that `model=` takes."""

from acddist.models.recursions.base import Recursion
from acddist.models.recursions.linear import Linear

RECURSIONS: dict[str, type[Recursion]] = {"linear": Linear}

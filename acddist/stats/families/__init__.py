"""The families of distributions that the EDF tests fit. A new one is a module and a line below."""

from acddist.registry import RegistryEntry

# Each is a `Family`.
FAMILIES = {
    "exponential": RegistryEntry("exponential", f"{__name__}.exponential:EXPONENTIAL"),
    "weibull": RegistryEntry("Weibull", f"{__name__}.weibull:WEIBULL"),
    "gamma": RegistryEntry("gamma", f"{__name__}.gamma:GAMMA"),
    "genpareto": RegistryEntry("generalized Pareto", f"{__name__}.genpareto:GENPARETO"),
    "lognormal": RegistryEntry("lognormal", f"{__name__}.lognormal:LOGNORMAL"),
    "normal": RegistryEntry("normal", f"{__name__}.normal:NORMAL"),
}
# Those that a study may name. The normal is for returns.
DURATION_FAMILIES = tuple(name for name in FAMILIES if name != "normal")

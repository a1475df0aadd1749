"""Fits, EDF tests and densities of a symbol's durations over all its days."""

from acddist.settings import LEVELS, Count, EdfSettings, Edges, FamilyName, SeriesName, Several
from acddist.stage import CLASS_COLUMNS, EDF_COLUMNS, Stage, Table, prefixed

_LEVELS = (*LEVELS, 4000, 8000, 12_000, 24_000, 40_000, 60_000)


class DistributionSettings(EdfSettings):
    series: Several[SeriesName] = ("raw",)
    levels: Several[Count] = _LEVELS
    families: Several[FamilyName] = ("exponential", "weibull", "gamma", "genpareto")
    length_classes: Edges = (1.0, 60.0)


# `rounding` is the most that a value moved, relative to its size.
_TEST = f"{EDF_COLUMNS} se_shape se_scale {prefixed('critical', 'D V W2 U2 A2')} null:text rounding"

STAGE = Stage(
    version=1,
    module=f"{__name__}.pools",
    runs="by_default",
    settings={"distributions": DistributionSettings()},
    reads=("seed",),
    paper={"levels": _LEVELS[1:], "block": "ticks", "null": "known"},
    tables={
        "pooled_edf": Table(
            "Fits and EDF tests over all days, by level (Tables 5 and 6)",
            f"series:text T:int family:text {_TEST}",
        ),
        "class_fits": Table(
            "Fits to raw tick durations by length (Tables 3 and 4)",
            f"{CLASS_COLUMNS} family:text location {_TEST}",
        ),
        "densities": Table(
            "Kernel density and ECDF: by level (length_class 'all'), and by length at T = 1",
            "series:text T:int length_class:text x density ecdf bandwidth rounding",
        ),
    },
)

"""EDF tests of each day's durations, and the share of days that pass."""

from acddist.settings import LEVELS, EdfSettings
from acddist.stage import EDF_COLUMNS, Array, Stage, Table

_DIMS = "date series T family"

STAGE = Stage(
    version=1,
    module=f"{__name__}.tests",
    runs="by_default",
    settings={"within_day": EdfSettings()},
    reads=("seed", "acd"),
    paper={"levels": LEVELS[1:], "block": "ticks", "null": "known"},
    tables={
        "within_day": Table(
            "Each day's fits and EDF tests",
            f"date:date series:text T:int family:text {EDF_COLUMNS} "
            "p_bh passed_refit:bool passed_known:bool passed_bh:bool",
        ),
        "within_day_summary": Table(
            "The share of days on which each family passes (the paper's Table 7)",
            "series:text T:int family:text status:text mean_n days:int days_passed:int share "
            "days_untested:int share_refit share_known share_bh tied_share days_too_many_ties:int",
        ),
    },
    arrays={
        "passed": Array("1 where none of D, W2 and A2 rejects", "within_day", "passed", _DIMS),
        "within_day_shape": Array("Fitted shape", "within_day", "shape", _DIMS),
        "within_day_scale": Array("Fitted scale", "within_day", "scale", _DIMS),
    },
)

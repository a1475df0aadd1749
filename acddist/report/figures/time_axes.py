"""Axes of clock times and of dates."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from acddist.report.figures.canvas import fix_ticks
from acddist.report.figures.view import spread

_HOUR = 3600
_CLOCK_STEPS = (60, 300, 900, 1800, _HOUR, 2 * _HOUR, 3 * _HOUR, 6 * _HOUR)
_MOST_TICKS = 8


def clock_axis(axes: Axes, days: pd.DataFrame, length: float) -> None:
    """Label an x axis of seconds after the usual open with the exchange's clock."""
    opens, zone = days["opens_at"].mode()[0], days["zone"].mode()[0]
    step = next((s for s in _CLOCK_STEPS if length / s <= _MOST_TICKS), _CLOCK_STEPS[-1])
    times = np.arange(np.ceil(opens / step) * step, opens + length + 1, step).astype(int)
    labels = [f"{time // _HOUR % 24:02}:{time % _HOUR // 60:02}" for time in times]
    fix_ticks(axes.xaxis, times - opens, labels)
    axes.set_xlim(0, length)
    axes.xaxis.label.set_text(f"Time of day ({zone})")


def day_numbers(dates: pd.Series) -> np.ndarray:
    """Days since 1970, as Matplotlib counts them."""
    return dates.to_numpy().astype("datetime64[D]").astype(float)


def date_axis(panels: list[Axes], dates: pd.Series) -> None:
    """Label x axes of `day_numbers` by year, month or day, whichever suits the span."""
    first, last = dates.min(), dates.max()
    for frequency, pattern in (("YS", "%Y"), ("MS", "%b %Y")):
        if len(marks := pd.date_range(first, last, freq=frequency)) >= 3:
            marks = marks[:: -(-len(marks) // _MOST_TICKS)]
            labels = marks.strftime(pattern)
            break
    else:
        marks = pd.DatetimeIndex(spread(sorted(set(dates)), 5))
        labels = marks.strftime("%Y-%m-%d")
    low, high = day_numbers(pd.Series([first, last]))
    margin = max(0.5, 0.03 * (high - low))
    for axes in panels:
        axes.set_xlim(low - margin, high + margin)
    fix_ticks(panels[-1].xaxis, day_numbers(marks.to_series()), labels)

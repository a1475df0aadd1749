"""Figures as the bytes of a file."""

import gc
import io
import struct
import threading
from typing import TYPE_CHECKING, Any

from acddist.report.figures import draw
from acddist.results.reader import ResultsReader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Matplotlib's settings, fonts and formula parser are shared by all threads.
_DRAWING = threading.RLock()
# Without a date, the same figure is the same file.
_METADATA = {"pdf": {"CreationDate": None}, "png": {}}


def image(
    results: ResultsReader,
    name: str,
    symbol: str | None,
    choices: dict[str, Any],
    kind: str,
    dpi: int,
) -> bytes:
    """Draw a figure as "pdf" or "png"."""
    with _DRAWING:
        return saved(draw(results, name, symbol, **choices), kind, dpi)


def screen_image(results: ResultsReader, name: str, symbol: str | None) -> bytes:
    """Draw a figure for a page of the report."""
    from acddist.report.raster import quick_png

    with _DRAWING:
        data = quick_png(draw(results, name, symbol))
    gc.collect(1)  # a figure is a cycle that holds megabytes, and workers collect rarely
    return data


def saved(figure: "Figure", kind: str = "png", dpi: int | str = "figure") -> bytes:
    sink = io.BytesIO()
    with _DRAWING:
        figure.savefig(sink, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return sink.getvalue()


def png_size(data: bytes) -> tuple[int, int]:
    """Width and height, in pixels."""
    width, height = struct.unpack(">II", data[16:24])
    return width, height

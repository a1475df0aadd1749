"""Turns a figure into a PNG for the screen, sparing what `savefig` spends on ticks and text.

A report draws the same few labels thousands of times. With `savefig`, a default study's page took
1.8 times the processor time (6.1 to 6.8 s against 3.3 to 3.9 s). Exported figures do use it.
"""

import struct
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

DPI = 144
_RGBA = 6  # a colour type of PNG
_TEXTS_KEPT = 512
_MARGIN = 4  # pixels around a text, for ink that overhangs its box


def quick_png(figure: Figure) -> bytes:
    """The figure is of no use afterwards."""
    figure.set_dpi(DPI)
    for axes in figure.axes:
        for axis in axes.xaxis, axes.yaxis:
            if axis.get_visible():
                axis.set_visible(False)
                axes.add_artist(_Ticks(axis))
    width, height = map(int, figure.bbox.size)
    renderer = _Renderer(width, height, DPI)
    pixels = np.asarray(renderer.buffer_rgba())
    pixels.fill(255)  # white, and far quicker than a rectangle
    figure.set_frameon(False)
    figure.draw(renderer)
    return _png(pixels)


def _png(rgba: np.ndarray) -> bytes:
    """Pillow tries filters on every row, which for line drawings is slower and no smaller."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)

    height, width, _ = rgba.shape
    rows = np.pad(rgba.reshape(height, -1), ((0, 0), (1, 0)))  # a leading 0 means no filter
    header = chunk(b"IHDR", struct.pack(">IIBBxxx", width, height, 8, _RGBA))
    pixels = chunk(b"IDAT", zlib.compress(rows.data, level=3))
    return b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")


class _Ticks(Artist):
    """Stands in for an axis, and moves one tick along it: each takes five artists to build."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self._axis, self.zorder = axis, axis.zorder

    def draw(self, renderer: Any) -> None:
        axis, (tick,) = self._axis, self._axis.get_major_ticks(1)
        places = list(axis.get_majorticklocs())
        low, high = sorted(axis.get_view_interval())
        labels = axis.get_major_formatter().format_ticks(places)
        for place, label in zip(places, labels, strict=True):
            if low <= place <= high or np.isclose(place, (low, high), rtol=1e-10, atol=0).any():
                tick.update_position(place)
                tick.label1.set_text(label)
                tick.draw(renderer)
        axis.label.draw(renderer)


class _Renderer(RendererAgg):
    """Measures and sets each text once, and then stamps it at the nearest pixel."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return _measured(s, prop.copy(), ismath)

    def draw_text(  # type: ignore[override]
        self, gc: Any, x: float, y: float, s: str, prop: FontProperties, angle: float, **how: Any
    ) -> None:
        if how.get("ismath") or angle not in (0, 90):
            super().draw_text(gc, x, y, s, prop, angle, **how)
            return
        stamp, baseline = _stamp(s, prop.copy(), tuple(gc.get_rgb()))
        left, bottom = round(x), round(self.height - y)
        if angle:
            stamp = np.rot90(stamp)
            left, bottom = left - (stamp.shape[1] - baseline), bottom - _MARGIN
        else:
            left, bottom = left - _MARGIN, bottom - baseline
        self.draw_image(gc, left, bottom, stamp[::-1])


@lru_cache(_TEXTS_KEPT)
def _measured(text: str, font: FontProperties, ismath: Any) -> tuple[float, float, float]:
    return RendererAgg(1, 1, DPI).get_text_width_height_descent(text, font, ismath)


@lru_cache(_TEXTS_KEPT)
def _stamp(text: str, font: FontProperties, colour: Any) -> tuple[np.ndarray, int]:
    """A text's pixels on a clear ground, and the number of rows below its baseline."""
    width, height, descent = (int(size) for size in _measured(text, font, False))
    sheet = RendererAgg(width + 3 * _MARGIN, height + 2 * _MARGIN, DPI)
    pen, baseline = sheet.new_gc(), descent + _MARGIN
    pen.set_foreground(colour)
    sheet.draw_text(pen, _MARGIN, sheet.height - baseline, text, font, 0)
    return np.array(sheet.buffer_rgba()), baseline

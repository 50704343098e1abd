"""From a drawing function to pictures, one for each setting of its controls.

Laying a figure out takes longer than drawing it, and makes the axes jump. So a frame takes over
the places of the axes from the frames before it, and is laid out anew only if that would cut a
label off or let two panels touch.
"""

import io
import itertools
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from ..errors import AccuracyWarning, ModelError
from .curves import sentence
from .style import RC

DPI = 100
_GAP = 16  # pixels between stacked panels
_STYLE: Any = ["default", RC]  # so that the user's own matplotlibrc changes nothing


class Frames:
    """The figures of one ``draw(*axes, **values)``. ``notes`` are the last one's warnings."""

    def __init__(
        self,
        draw: Callable[..., object],
        panels: int | tuple[int, int],
        height: float | None,
        projections: Sequence[str | None],
    ) -> None:
        self._draw, self._projections = draw, projections
        self.grid = rows, columns = (1, panels) if isinstance(panels, int) else panels
        self.size = {1: 7.5, 2: 10.5}.get(columns, 12), height or (4.2 if rows == 1 else 3.6 * rows)
        self.notes: list[str] = []
        self.panels: list[list[int]] = []  # the last picture's, as in `stacked`
        self.places: list[Bbox] = []  # of the axes; empty until there has been a layout

    def image(self, values: Mapping[str, Any]) -> Image.Image:
        """The picture for these values."""
        with style.context(_STYLE):
            figure = self._figure(values)
            plain = len(figure.axes) == np.prod(self.grid) and not (self.notes or figure.legends)
            if plain and self.places:
                for ax, place in zip(figure.axes, self.places, strict=True):
                    ax.set_position(place)
                    ax.set_in_layout(True)
                _pin_titles(figure, 1.0)
                pixels = _painted(figure)
                self.panels = _panels(figure, pixels, self.grid)
                if _fits(figure, pixels) and (self.panels or len(self.places) == 1):
                    return Image.fromarray(pixels)
                _pin_titles(figure, None)
            figure.set_layout_engine("constrained")
            pixels = _painted(figure)
            self.panels = _panels(figure, pixels, self.grid)
        if plain:  # the margins only grow, so they soon suit every setting
            found = [ax.get_position(original=True) for ax in figure.axes]
            pairs = zip(found, self.places or found, strict=True)
            self.places = [Bbox.intersection(new, old) or new for new, old in pairs]
        return Image.fromarray(pixels)

    def apology(self, text: str) -> Image.Image:
        """A picture of a sentence."""
        with style.context(_STYLE):
            return Image.fromarray(_painted(self._apology(text)))

    def svg(self, values: Mapping[str, Any], description: str) -> bytes:
        """The picture as a drawing, with the same bytes each time."""
        about, drawing = {"Date": None, "Creator": None, "Description": description}, io.BytesIO()
        with style.context(_STYLE):
            figure = self._figure(values)
            figure.set_layout_engine("constrained")
            figure.savefig(drawing, dpi=DPI, format="svg", metadata=about)
        return drawing.getvalue()

    def _figure(self, values: Mapping[str, Any]) -> Figure:
        figure = Figure(figsize=self.size, dpi=DPI, layout="constrained")
        grid = figure.add_gridspec(*self.grid)
        kinds = itertools.chain(self._projections, itertools.repeat(None))
        axes = [
            figure.add_subplot(grid[i], projection=next(kinds)) for i in range(np.prod(self.grid))
        ]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            try:
                self._draw(*axes, **values)
            except ModelError as refusal:
                return self._apology(str(refusal))
        self.notes = [str(w.message) for w in caught if issubclass(w.category, AccuracyWarning)]
        for w in caught:
            if not issubclass(w.category, AccuracyWarning):
                warnings.warn_explicit(w.message, w.category, w.filename, w.lineno)
        if self.notes:
            note = textwrap.fill(self.notes[0], int(13 * self.size[0]), max_lines=3)
            figure.supxlabel(note, fontsize=10, parse_math=False)
        figure.set_layout_engine("none")
        return figure

    def _apology(self, text: str) -> Figure:
        self.notes, self.panels = [text], []
        figure = Figure(figsize=self.size, dpi=DPI)
        sentence(figure.add_subplot(), text, width=int(8 * self.size[0]))
        return figure


def encoded(image: Image.Image, kind: str = "png", colours: int = 256) -> bytes:
    """The image as a lossless file, on a palette, which makes it a third as large."""
    few = image.convert("RGB").quantize(colours, Image.Quantize.FASTOCTREE)
    palette = np.array(few.getpalette())
    few.putpalette(np.where(palette > 252, 255, palette).tolist())  # the page stays white
    few.save(file := io.BytesIO(), kind, lossless=True, method=3, quality=25)  # WebP, quickly
    return file.getvalue()


def stacked(image: Image.Image, panels: Sequence[Sequence[int]]) -> Image.Image:
    """The panels, given as (left, top, right, bottom), one below the other for a phone."""
    pieces = [image.convert("RGB").crop((a, b, c, d)) for a, b, c, d in panels] or [image]
    size = max(piece.width for piece in pieces), sum(piece.height + _GAP for piece in pieces)
    column, top = Image.new("RGB", size, "white"), 0
    for piece in pieces:
        column.paste(piece, ((column.width - piece.width) // 2, top))
        top += piece.height + _GAP
    return column


def _pin_titles(figure: Figure, y: float | None) -> None:
    """Given a height, matplotlib no longer measures every tick label to place the titles."""
    for ax in figure.axes:
        ax.set_title(ax.get_title("right"), loc="right", y=y)


@lru_cache(maxsize=4)
def _canvas(width: float, height: float) -> FigureCanvasAgg:
    """Figures of one size share a canvas, since it remembers each text that it has measured."""
    return FigureCanvasAgg(Figure((width, height), DPI))


def _painted(figure: Figure) -> np.ndarray:
    canvas = _canvas(*figure.get_size_inches())
    canvas.figure = figure
    figure.set_canvas(canvas)
    canvas.draw()
    return np.array(canvas.buffer_rgba())


def _ink(pixels: np.ndarray) -> np.ndarray:
    return pixels.view(np.uint32)[..., 0] != 0xFFFFFFFF


def _fits(figure: Figure, pixels: np.ndarray) -> bool:
    """Whether a white margin runs round the figure, with no label pushed out beyond it."""
    ink, axes = _ink(pixels), [ax for ax in figure.axes if ax.axison and ax.name != "3d"]
    labels = [axis.label for ax in axes for axis in (ax.xaxis, ax.yaxis) if axis.label.get_text()]
    outside = any(min(label.get_window_extent().p0) < 0 for label in labels)
    raised = any(ax.yaxis.offsetText.get_text() for ax in axes)  # its "1e-5" would hit the title
    return not (outside or raised or ink[[0, -1]].any() or ink[:, [0, -1]].any())


def _panels(figure: Figure, pixels: np.ndarray, grid: tuple[int, int]) -> list[list[int]]:
    """A box round each of several panels, or none unless white lines part them all."""
    (rows, columns), ink = grid, _ink(pixels)
    height, width = ink.shape
    if not 1 < rows * columns <= len(figure.axes):
        return []
    table = [figure.axes[row * columns :][:columns] for row in range(rows)]

    def gap(inked: Any, after: float, before: float) -> int:
        white = np.flatnonzero(~inked[int(after) : int(before) + 1])
        return int(after) + int(white[-1]) if white.size else -1

    def left(ax: Any) -> float:
        """Where an axis and its labels begin."""
        if not ax.axison or ax.name == "3d":
            return ax.bbox.x0
        text = ax.yaxis.label.get_window_extent() if ax.get_ylabel() else ax.yaxis.get_tightbbox()
        return min(ax.bbox.x0, text.x0) if text else ax.bbox.x0

    tops = [0]
    for above, below in itertools.pairwise(table):
        titles = max(ax.bbox.y1 + 26 * (1 + ax.get_title("left").count("\n")) for ax in below)
        tops.append(gap(ink.any(axis=1), height - min(a.bbox.y0 for a in above), height - titles))
    boxes = []
    for row, top, bottom in zip(table, tops, [*tops[1:], height], strict=True):
        inked = ink[top:bottom].any(axis=0)
        cuts = [gap(inked, a.bbox.x1, left(b)) for a, b in itertools.pairwise(row)]
        boxes += [[x0, top, x1, bottom] for x0, x1 in itertools.pairwise([0, *cuts, width])]
    return boxes if np.min(boxes) >= 0 else []

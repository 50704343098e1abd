"""Figures with controls: live in JupyterLab and Voilà, a stored picture everywhere else.

``ipywidgets.interact`` and ``Output`` are avoided on purpose: they hide exceptions from
papermill, sometimes hang it, and store no picture.

A widget dies with its kernel, and JupyterLab then shows an error in its place. So each figure has
a second, ordinary output with its latest picture, whose style sheet shows just one of the two.
"""

from __future__ import annotations

import base64
import html
import io
import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import ipywidgets
from IPython.display import display
from PIL import Image

from ._common import checks
from .errors import ModelError
from .plot._frames import Frames, encoded, stacked

__all__ = ["Choice", "Picture", "Slider", "explore", "picture"]

_LABEL = {"description_width": "initial"}
_REMEMBERED = 200  # pictures of one figure, at about 25 kB each
_VIEW = "application/vnd.jupyter.widget-view+json"
_VOILA = "VOILA_APP_PORT"  # set in the kernels of a demo, which a class may open on phones
# Voilà saves nothing, and VS Code and Colab keep each output's style sheet to itself.
_ONE_OUTPUT = (_VOILA, "VSCODE_PID", "COLAB_RELEASE_TAG")
_STAND_IN = (
    '<div class="bernstein-still">{}</div><style>'
    ".jp-OutputArea-child:has(.widget-vbox) + .jp-OutputArea-child:has(.bernstein-still),"
    ".jp-OutputArea-child:not(:has(.widget-vbox)):has(+ .jp-OutputArea-child .bernstein-still)"
    ":has(.jupyter-widgets) {{display: none}}</style>"
)


@dataclass(frozen=True)
class Slider:
    """A control for a number; for whole numbers if all its settings are.

    Parameters
    ----------
    low, high : float
        Its ends.
    value : float
        Where it starts.
    step : float
        The distance between its stops.
    label : str
        Its caption; by default, its name.
    """

    low: float
    high: float
    _: KW_ONLY
    value: float
    step: float = 1
    label: str = ""

    def __post_init__(self) -> None:
        checks.real(self.step, "step", above=0)
        low, high = checks.real(self.low, "low"), checks.real(self.high, "high")
        checks.real(self.value, "the slider's value", least=low, most=high)

    def stops(self) -> dict[str, Any]:
        """Its ends, its default and each step between, in order, by their captions."""
        steps = range(math.floor((self.high - self.low) / self.step + 1e-9) + 1)
        places = [self.value, self.high, *(self.low + k * self.step for k in steps)]
        return {
            f"{n:.12g}".replace("-", "−"): n for n in sorted({self._read(p) + 0 for p in places})
        }

    def _sweep(self) -> list[Any]:
        return [self._read(self.low), self._read(self.high)]

    def _read(self, position: float) -> Any:
        whole = all(isinstance(n, int) for n in (self.low, self.high, self.value, self.step))
        return int(position) if whole else round(float(position), max(12, self._places() + 3))

    def _places(self) -> int:
        """The decimals that tell the slider's stops apart."""
        typed = (Decimal(f"{float(n):.6g}").normalize() for n in (self.low, self.value, self.step))
        return max(0, *(-int(number.as_tuple().exponent) for number in typed))

    def _position(self, value: Any) -> Any:
        name, (low, high) = "the slider's value", self._sweep()
        checks.real(self._read(checks.real(value, name)), name, least=low, most=high)
        return value

    def _widget(self, name: str) -> Any:
        whole = isinstance(self._read(0), int)
        decimals = f".{self._places()}f" if self._places() <= 6 else ".3g"
        return (ipywidgets.IntSlider if whole else ipywidgets.FloatSlider)(
            self.value,
            min=self.low,
            max=self.high,
            step=self.step,
            description=self.label or name,
            readout_format="d" if whole else decimals,
            style=_LABEL,
            layout={"width": "22em", "max_width": "100%"},
        )


@dataclass(frozen=True)
class Choice:
    """A control for one of several things.

    Parameters
    ----------
    options : sequence or mapping
        The values, or a mapping from captions to values.
    value : optional
        The one that it starts at; by default, the first.
    label : str
        Its caption; by default, its name.
    """

    options: Sequence[Any] | Mapping[str, Any]
    _: KW_ONLY
    value: Any = None
    label: str = ""

    def __post_init__(self) -> None:
        checks.instance(self.options, Iterable, "options", "a list, or a mapping from captions")
        self._position(self.value)

    def stops(self) -> dict[str, Any]:
        """Each value that can be chosen, by its caption."""
        return dict(zip(map(str, self.options), self._sweep(), strict=True))

    def _sweep(self) -> list[Any]:
        return list(self.options.values() if isinstance(self.options, Mapping) else self.options)

    def _read(self, position: int) -> Any:
        return self._sweep()[position]

    def _position(self, value: Any) -> int:
        if value in self._sweep():
            return self._sweep().index(value)
        if value is not None or not self._sweep():
            raise ModelError(f"value = {checks.shown(value)} is not an option", "give one of them.")
        return 0

    def _widget(self, name: str) -> Any:
        return ipywidgets.Dropdown(
            options=[(str(caption), i) for i, caption in enumerate(self.options)],
            value=self._position(self.value),
            description=self.label or name,
            style=_LABEL,
            layout={"width": "auto", "max_width": "100%"},
        )


class Picture:
    """A figure with or without controls, as `explore` and `picture` return it.

    Attributes
    ----------
    png : bytes
        The current image.
    notes : list of str
        The refusals and warnings that are written into it.
    alt : str
        What it shows, in words.
    panels : list
        If it has several, the pixels (left, top, right, bottom) of each.
    controls : dict
        Each `Slider` and `Choice`, by name.

    Examples
    --------
    >>> line = explore(lambda ax, y: ax.plot([0, y]), alt='A line.', y=Slider(0, 3, value=1))
    >>> line.move(y=2)
    >>> line.values
    {'y': 2}
    """

    def __init__(
        self,
        draw: Callable[..., object],
        alt: str,
        panels: int | tuple[int, int],
        height: float | None,
        projections: Sequence[str | None],
        controls: Mapping[str, Slider | Choice],
    ) -> None:
        self.alt, self.controls = alt, dict(controls)
        self._frames = Frames(draw, panels, height, projections)
        self._inputs = {name: control._widget(name) for name, control in controls.items()}
        self._drawn = lru_cache(_REMEMBERED)(self._draw)
        self._displays: list[Any] = []
        self._box: Any = None
        self._moving = False
        self._redraw()  # a fault in the first drawing raises, and so stops papermill
        if controls:
            self._image = ipywidgets.HTML(self._live_tag())
            row = {"flex_flow": "row wrap", "grid_gap": "0 1.5em"}
            inputs = ipywidgets.HBox(list(self._inputs.values()), layout=row)
            style = ipywidgets.HTML(_page_style(), layout={"display": "none"})
            self._box = ipywidgets.VBox(
                [inputs.add_class("bernstein-controls"), self._image, style]
            )
            for widget in self._inputs.values():
                widget.observe(self._moved, names="value")

    @property
    def values(self) -> dict[str, Any]:
        """What each control is set to."""
        return {name: self.controls[name]._read(w.value) for name, w in self._inputs.items()}

    def move(self, **values: Any) -> None:
        """Set controls as a reader would, and draw the picture afresh.

        Parameters
        ----------
        **values
            The new value of each control that moves.
        """
        self._moving = True
        try:
            for name, value in values.items():
                control = self.controls[checks.choice(name, "control", self.controls)]
                self._inputs[name].value = control._position(value)
        finally:
            self._moving = False
        self._drawn.cache_clear()
        self._redraw()

    def extremes(self) -> Iterator[dict[str, Any]]:
        """The settings at which a drawing is likeliest to fail.

        They are each control's ends (every option of a choice) in turn, then all the corners.
        """
        start, sweeps = self.values, {name: c._sweep() for name, c in self.controls.items()}
        alone = [start | {name: value} for name, sweep in sweeps.items() for value in sweep]
        ends = itertools.product(*((sweep[0], sweep[-1]) for sweep in sweeps.values()))
        seen = [start]
        for setting in alone + [dict(zip(sweeps, corner, strict=True)) for corner in ends]:
            if setting not in seen:
                seen.append(setting)
                yield setting

    def export(self, folder: str | Path | None, name: str) -> Picture:
        """Write the picture as SVG, with the same bytes each time, and return it to be shown.

        Parameters
        ----------
        folder : path or None
            Where to write. With no folder, no file is written.
        name : str
            The file's name, without ".svg".
        """
        if folder:
            drawing = self._frames.svg(self.values, self.alt)
            Path(folder).mkdir(parents=True, exist_ok=True)
            Path(folder, f"{name}.svg").write_bytes(drawing)
        return self

    def _draw(self, *positions: Any) -> tuple[bytes, list[str], list[list[int]]]:
        """The picture for the controls as they stand. Their positions are its key in the cache."""
        return encoded(self._frames.image(self.values)), self._frames.notes, self._frames.panels

    def _redraw(self, fault: str | None = None) -> None:
        if fault is None:
            self.png, self.notes, self.panels = self._drawn(
                *(w.value for w in self._inputs.values())
            )
        else:
            self.png, self.notes, self.panels = encoded(self._frames.apology(fault)), [fault], []
        if self._box is not None:
            self._image.value = self._live_tag()
        for shown in self._displays:
            data, metadata = self._still()
            shown.update(data, metadata=metadata, raw=True)

    def _moved(self, change: object) -> None:
        """The browser sends the next setting only when this one is drawn, so none queue up."""
        if not self._moving:
            try:
                self._redraw()
            except Exception as error:  # never leave the old picture under new settings
                self._redraw(f"The drawing failed with {type(error).__name__}: {error}")
                raise

    def _tag(self) -> str:
        """The image as HTML, since JupyterLab gives a bare PNG no alternative text."""
        tag = f'<img alt="{html.escape(self.alt)}" style="max-width: 100%" src="{_url(self.png)}">'
        if not (self.panels and _VOILA in os.environ):
            return tag
        narrow = _url(encoded(stacked(Image.open(io.BytesIO(self.png)), self.panels)))
        return f'<picture><source media="(max-width: 40rem)" srcset="{narrow}">{tag}</picture>'

    def _live_tag(self) -> str:
        """The image with the setting that it shows, which a demo compares with its controls."""
        shows = (format(w.value, getattr(w, "readout_format", "d")) for w in self._inputs.values())
        return f'<div class="bernstein-live" data-shows="{" ".join(shows)}">{self._tag()}</div>'

    def _still(self) -> tuple[dict[str, Any], dict[str, Any]]:
        tag = self._tag() if self._box is None else _STAND_IN.format(self._tag())
        data = {
            "image/png": base64.b64encode(self.png).decode(),
            "text/html": tag,
            "text/plain": self.alt,
        }
        return data, {"image/png": {"alt": self.alt, "panels": self.panels}}

    def _repr_mimebundle_(self, **options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, metadata = self._still()
        live = {} if self._box is None else self._box._repr_mimebundle_(**options)
        return live | data, metadata

    def _ipython_display_(self) -> None:
        """Show the controls, and then a copy of the picture that outlives the kernel."""
        data, metadata = self._repr_mimebundle_()
        if self._box is None or any(name in os.environ for name in _ONE_OUTPUT):
            display(data, metadata=metadata, raw=True)
            return
        display({_VIEW: data.pop(_VIEW)}, raw=True)
        self._displays.append(display(data, metadata=metadata, raw=True, display_id=True))


@cache
def _page_style() -> str:
    """What the controls need of the page. A widget's <script> is not run, but a handler is."""
    css, js = (Path(__file__).with_name(f"controls.{end}").read_text() for end in ("css", "js"))
    return f'<style onload="{html.escape(js)}">{css}</style>'


def _url(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def explore(
    draw: Callable[..., object],
    *,
    alt: str,
    panels: int | tuple[int, int] = 1,
    height: float | None = None,
    projections: Sequence[str | None] = (),
    **controls: Slider | Choice,
) -> Picture:
    """Show ``draw(*axes, **values)``, and draw it again whenever a control moves.

    A `ModelError` or an `AccuracyWarning` from ``draw`` becomes a sentence in the picture. A
    setting that a reader comes back to is not drawn again, so if ``draw`` reads a variable that
    has changed, run the cell again.

    Parameters
    ----------
    draw : function
        It takes one Axes for each panel, and each control's value by name.
    alt : str
        What the image shows, for those who cannot see it.
    panels : int or (rows, columns)
        The number of axes.
    height : float, optional
        In inches.
    projections : sequence
        For each panel, None or a projection such as "3d".
    **controls : Slider or Choice
        One for each keyword of ``draw``.

    Examples
    --------
    >>> def line(ax, slope):
    ...     ax.plot([0, slope])
    >>> explore(line, alt="A line.", slope=Slider(-2, 2, value=1)).values
    {'slope': 1}
    """
    for name, control in controls.items():
        if not isinstance(control, Slider | Choice):
            raise ModelError(
                f"{name} = {checks.shown(control)} is no control", "give a Slider or a Choice."
            )
    return Picture(draw, alt, panels, height, projections, controls)


def picture(
    draw: Callable[..., object],
    *,
    alt: str,
    panels: int | tuple[int, int] = 1,
    height: float | None = None,
    projections: Sequence[str | None] = (),
) -> Picture:
    """Show ``draw(*axes)`` as a still image.

    Parameters
    ----------
    draw, alt, panels, height, projections
        As in `explore`.
    """
    return Picture(draw, alt, panels, height, projections, {})

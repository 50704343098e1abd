"""Draw each widget of a chapter ahead of time, on a lattice of its settings, for the live book.

The chapter's own cells draw the pictures, in one process for each core. A picture is written whole
or not at all, under a name that changes with the code, so a second run draws only what is missing.
"""

import contextlib
import hashlib
import io
import itertools
import json
import math
import os
import re
import signal
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import nbformat
from PIL import Image
from tqdm import tqdm

from ..plot._frames import encoded, stacked
from ..widgets import Choice, Picture, Slider
from . import chapters, files

FULL = 300  # a widget with no more settings than this is drawn at all of them
_BATCH = 8  # pictures at a time, so that an interruption waits for a few seconds at most
_COLOURS = 64

Widget = dict[str, Any]
"""``prefix``, which starts its pictures' addresses, and each of its ``controls``."""


def lattice(controls: Mapping[str, Slider | Choice], prose: str) -> dict[str, dict[str, Any]]:
    """For each control, the values at which it stops, by their captions.

    Past `FULL` settings, the longest sliders lose stops where they are closest together. They
    keep their ends, their default, and every number that the ``prose`` names.
    """
    named = {float(n) for n in re.findall(r"-?\d+(?:\.\d+)?", prose.replace("−", "-"))}
    stops = {name: control.stops() for name, control in controls.items()}
    while math.prod(map(len, stops.values())) > FULL:
        spare = []
        for name, control in controls.items():
            if isinstance(control, Slider):
                captions, at = zip(*stops[name].items(), strict=True)
                spare += [
                    (len(at), round((at[i - 1] - at[i + 1]) / control.step), name, captions[i])
                    for i in range(1, len(at) - 1)
                    if at[i] not in named | {control.value}
                ]
        if not spare:
            break
        *_, name, caption = max(spare)
        del stops[name][caption]
    return stops


def draw(paths: Sequence[Path], folder: Path) -> dict[Path, dict[str, Widget]]:
    """Bring the pictures in ``folder`` up to date. Returns each chapter's widgets by cell id."""
    homes = {path: folder / "pictures" / f"{path.stem}-{_digest(path)}" for path in paths}
    for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":  # the processes take every core
        os.environ.setdefault(name, "1")
    ignoring = signal.SIGINT, signal.SIG_IGN
    pool = ProcessPoolExecutor(None, get_context("spawn"), signal.signal, ignoring)
    try:
        described = tqdm(pool.map(_described, paths, homes.values()), "chapters", len(paths))
        widgets = dict(zip(paths, described, strict=True))
        pictures = [
            (path, homes[path], cell, widget, index)
            for path in paths
            for cell, widget in widgets[path].items()
            for index in range(math.prod(len(c["captions"]) for c in widget["controls"]))
        ]
        missing = [each for each in pictures if not _file(each[1], *each[3:]).exists()]
        drawn = pool.map(_draw_picture, *zip(*missing, strict=True), chunksize=_BATCH)
        list(tqdm(drawn, "pictures", len(pictures), initial=len(pictures) - len(missing)))
    finally:
        pool.shutdown(cancel_futures=True)
    return widgets


def tidy(folder: Path, paths: Iterable[Path]) -> None:
    """Remove the pictures that an older version of these chapters left, and nothing else."""
    for path in paths:
        for home in (folder / "pictures").glob(f"{path.stem}-{'[0-9a-f]' * 12}"):
            if not home.name.endswith(_digest(path)):
                for file in [*home.glob("[0-9]*-[0-9]*.webp"), *home.glob("widgets.json")]:
                    file.unlink()
                with contextlib.suppress(OSError):
                    home.rmdir()


@cache
def _digest(path: Path) -> str:
    sources = [path, *sorted(Path(__file__).parents[1].rglob("*.py"))]
    content = b"".join(source.read_bytes() for source in sources) + version("matplotlib").encode()
    return hashlib.sha256(content).hexdigest()[:12]


def _file(home: Path, widget: Widget, index: int, narrow: str = "") -> Path:
    return home / f"{widget['prefix'].rpartition('/')[2]}{index}{narrow}.webp"


@cache
def _pictures(path: Path) -> dict[str, tuple[Picture, dict[str, dict[str, Any]]]]:
    """Run a chapter, once in each process, and give each widget with its lattice, by cell id."""
    cells, namespace = nbformat.read(path, as_version=4).cells, chapters.namespace()
    prose = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    with contextlib.redirect_stdout(io.StringIO()):
        shown = {c.id: chapters.run(c.source, namespace) for c in cells if c.cell_type == "code"}
    return {
        cell: (value, lattice(value.controls, prose))
        for cell, value in shown.items()
        if isinstance(value, Picture) and value.controls
    }


def _described(path: Path, home: Path) -> dict[str, Widget]:
    with contextlib.suppress(OSError, ValueError):
        return dict(json.loads((home / "widgets.json").read_bytes()))
    files.prepare(home)
    widgets = {}
    for number, (cell, (picture, stops)) in enumerate(_pictures(path).items()):
        controls = [
            {
                "label": control.label or name,
                "slider": isinstance(control, Slider),
                "captions": list(stops[name]),
                "start": list(stops[name].values()).index(picture.values[name]),
            }
            for name, control in picture.controls.items()
        ]
        prefix = f"pictures/{home.name}/{number}-"
        widgets[cell] = {"prefix": prefix, "stacks": bool(picture.panels), "controls": controls}
    files.write_all(home, {"widgets.json": json.dumps(widgets).encode()})
    return widgets


def _draw_picture(path: Path, home: Path, cell: str, widget: Widget, index: int) -> None:
    picture, stops = _pictures(path)[cell]
    settings = list(itertools.product(*(each.values() for each in stops.values())))
    setting = dict(zip(stops, settings[index], strict=True))
    try:
        picture.move(**setting)
    except Exception as error:
        raise RuntimeError(f"{path.name} cannot draw {setting}: {error!r}") from error
    wide = Image.open(io.BytesIO(picture.png))
    images = {"n": stacked(wide, picture.panels)} if widget["stacks"] else {}
    images[""] = wide  # last, since it marks the setting as done
    named = {_file(home, widget, index, end).name: image for end, image in images.items()}
    files.write_all(home, {name: encoded(i, "webp", _COLOURS) for name, i in named.items()})

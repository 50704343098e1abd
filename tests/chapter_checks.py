"""What a reader does with a chapter after running it. `conftest.py` runs this in nbval's kernel."""

import gc
import io
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from PIL import Image

from bernstein.plot._frames import Frames
from bernstein.widgets import Picture
from tools.chapter_run import code_cells, run_code, solutions

gc.set_threshold(50_000)  # by default, collecting matplotlib's artists takes a twelfth of the time


def run(name, path, namespace):
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "bitcount function")  # as in pyproject.toml
        globals()[name](Path(path), namespace)


def controls_at_their_extremes(path, namespace):
    live = [each for each in gc.get_objects() if type(each) is Picture and each.controls]
    assert live
    for picture in live:
        images, settings = {picture.png}, list(picture.extremes())
        ends = {name: control._sweep() for name, control in picture.controls.items()}
        painted = list(picture.values.items())
        # Every setting is computed and plotted. Pixels cost as much again, so they are made at the
        # corners, which come last, and wherever else a control has a value not yet painted.
        for setting in reversed(settings):
            corner = all(value in (ends[n][0], ends[n][-1]) for n, value in setting.items())
            if corner or any(pair not in painted for pair in setting.items()):
                picture.move(**setting)
                assert picture.values == setting
                images.add(picture.png)
                painted += setting.items()
            else:
                picture._frames._figure(setting)
            assert not [n for n in picture._frames.notes if "tol" in n], (picture.alt, setting)
        assert len(images) > 1, picture.alt


def cells_in_any_order(path, namespace):
    def unpainted(frames, values):  # the first run has painted the same figure
        frames._figure(values)
        return Image.new("RGB", (1, 1))

    with patch.object(Frames, "image", unpainted):
        for source in reversed(code_cells(path)):  # a reader may run any cell again, at any time
            run_code(source, namespace)


def folded_solutions(path, namespace):
    if path.stem == "corrections":
        return
    blocks = solutions(path)
    assert "" in blocks, "no exercise asks for an argument"
    assert len(list(filter(None, blocks))) >= 3
    for block in filter(None, blocks):
        assert "assert" in block or ".require(" in block, f"this checks nothing:\n{block}"
        with redirect_stdout(io.StringIO()) as printed:
            shown = run_code(block, dict(namespace))
        assert shown is not None or printed.getvalue(), f"this shows nothing:\n{block}"

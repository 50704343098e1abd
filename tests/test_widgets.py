"""The widget helper: what it stores, how it redraws, and what it does with a fault."""

import base64
import io

import matplotlib
import numpy as np
import pytest
from PIL import Image

import bernstein as bd
from bernstein import plot
from bernstein.cli import chapters
from bernstein.errors import warn
from bernstein.plot._frames import Frames
from bernstein.widgets import Choice, Slider, explore, picture


def draw(ax, sigma, family):
    if sigma == 3:
        warn("only two digits are known")
    if sigma == 4:
        raise ZeroDivisionError
    plot.drift(ax, family(float("nan") if sigma < 0 else sigma))


@pytest.fixture
def live():
    families = Choice({"genic": bd.Drift.genic, "balancing": bd.Drift.balancing})
    return explore(draw, alt="A drift.", sigma=Slider(-1, 4, value=1), family=families)


def test_a_control_redraws_the_live_and_the_stored_image(live):
    before = live.png
    inputs, image, _ = live._box.children
    inputs.children[0].value = 2
    data, metadata = live._repr_mimebundle_()
    assert before != base64.b64decode(data["image/png"])
    assert data["image/png"] in image.value
    assert 'alt="A drift."' in image.value
    assert chapters.WIDGET_VIEW in data
    assert data["text/plain"] == metadata["image/png"]["alt"] == "A drift."


def test_refusals_and_warnings_become_sentences_and_faults_do_not(live):
    live.move(sigma=-1)
    assert "not finite" in live.notes[0]
    live.move(sigma=3)
    assert live.notes == ["only two digits are known"]
    live.move(sigma=2)
    assert live.notes == []
    with pytest.raises(ZeroDivisionError):
        live._box.children[0].children[0].value = 4
    assert "ZeroDivisionError" in live.notes[0]
    with pytest.raises(ZeroDivisionError):
        picture(lambda ax: 1 / 0, alt="Nothing.")


def test_extremes_reach_every_end_and_corner(live):
    settings = {(s["sigma"], s["family"].__name__) for s in live.extremes()}
    corners = {(sigma, name) for sigma in (-1, 4) for name in ("genic", "balancing")}
    assert settings == corners | {(1, "balancing")}


def test_an_export_is_the_same_bytes_each_time(live, tmp_path):
    live.export(tmp_path, "first").export(tmp_path, "second").export("", "none")
    first, second = sorted(tmp_path.iterdir())
    assert first.read_bytes() == second.read_bytes()
    assert b"<svg" in first.read_bytes()


def test_a_fractional_slider_shows_the_digits_of_its_step():
    slider = Slider(-0.5, 1.5, value=0.1, step=0.05)
    live = explore(lambda ax, slope: ax.plot([0, slope]), alt="A line.", slope=slider)
    control = live._box.children[0].children[0]
    control.value = 0.1 + 0.2
    assert format(control.value, control.readout_format) == "0.30"
    assert live.values == {"slope": 0.3}


def test_a_slider_of_tiny_numbers_shows_and_passes_them():
    slider = Slider(0, 1e-13, value=2e-14, step=1e-14)
    live = explore(lambda ax, u: ax.plot([0, u]), alt="A line.", u=slider)
    assert live.values == {"u": 2e-14}
    assert live._box.children[0].children[0].readout_format.endswith("g")


def test_the_users_own_style_changes_no_picture(live):
    with matplotlib.style.context(["dark_background", {"text.usetex": True}]):
        again = explore(draw, alt="A drift.", **live.controls)
    assert again.png == live.png


def test_a_setting_is_drawn_once_and_keeps_its_warning():
    calls = []

    def counted(ax, sigma):
        calls.append(sigma)
        draw(ax, sigma, bd.Drift.genic)

    live = explore(counted, alt="A drift.", sigma=Slider(1, 3, value=3))
    control = live._box.children[0].children[0]
    for value in 2, 1, 2, 3:
        control.value = value
    assert (calls, live.notes) == ([3, 2, 1], ["only two digits are known"])


def test_axes_stay_in_place_until_a_label_needs_room():
    seen = []

    def labelled(left, right, width):
        seen.append(right)
        for ax in left, right:
            ax.set(yticks=[0.5], yticklabels=["8" * width], ylabel="height")

    live = explore(labelled, alt="Labels.", panels=2, width=Slider(1, 20, value=4))
    for width in 1, 20, 4:
        live.move(width=width)
        pixels = np.array(Image.open(io.BytesIO(live.png)).convert("L"))
        assert pixels[:, 0].min() == 255
        assert seen[-1].figure.axes[0].yaxis.label.get_window_extent().x0 >= 0
    lefts = [ax.get_position().x0 for ax in seen]
    assert lefts[0] == pytest.approx(lefts[1])
    assert lefts[1] < lefts[2] == pytest.approx(lefts[3])


def test_figures_of_one_size_leave_no_trace_in_each_other():
    def image(ends, title):
        def draw(ax):
            ax.plot(ends)
            ax.set(title=title, yscale="log")

        return Frames(draw, 1, 3.21, ()).image({})

    first = image([1, 100], "Rising")
    pixels = first.tobytes()
    assert image([100, 1], "Falling").tobytes() != pixels
    assert first.tobytes() == pixels == image([1, 100], "Rising").tobytes()

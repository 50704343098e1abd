"""JupyterLab, Voilà, a report and the book in a real browser, with the network off."""

import os
import secrets
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import nbformat
import psutil
import pytest
from servers import PATIENCE, serving

from bernstein.cli import chapters, live, main
from bernstein.cli import report as run
from bernstein.cli.pages import cells, page

api = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)
START = nbformat.read(chapters.paths()[0], as_version=4)
WIDGETS = sum(map(cells.is_widget, START.cells))
FIGURES = sum("image/png" in o.get("data", {}) for c in START.cells for o in c.get("outputs", ()))
LAPTOP = {"width": 1280, "height": 720}
PHONE = {"width": 390, "height": 664}
SIDEWAYS = {"width": 844, "height": 390}
OFFLINE = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
UNSHRUNK = """[...document.querySelectorAll("main > * .maths")].filter(svg => svg.checkVisibility())
    .every(svg => svg.getBoundingClientRect().width > 13 * parseFloat(svg.style.width))"""
NO_BROWSER = "the browser tests need chromium on the PATH"

pytestmark = pytest.mark.skipif(not CHROMIUM and "CI" not in os.environ, reason=NO_BROWSER)


@pytest.fixture(scope="module")
def browser():
    assert CHROMIUM, NO_BROWSER
    api.expect.set_options(timeout=1000 * PATIENCE)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@pytest.fixture
def tab(browser):
    """A page on which any request that would leave this computer is refused, and fails the test."""
    outside = []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    with browser.new_context(viewport=LAPTOP, has_touch=True) as context:
        context.set_default_timeout(1000 * PATIENCE)
        context.route(lambda url: not url.startswith(("http://127.0.0.1:", "file:")), refuse)
        yield context.new_page()
    assert outside == []


def assert_mathematics_is_typeset(tab):
    api.expect(tab.locator("mjx-container mjx-math").first).to_be_visible()
    tab.wait_for_function(
        "[...document.fonts].some(font => font.family.includes('MJX') && font.status == 'loaded')"
    )
    assert tab.locator("mjx-merror").count() == 0


def assert_a_slider_changes_its_picture(tab):
    widget = tab.locator(".widget-vbox:has(.noUi-handle)").first
    image = widget.locator("img")
    api.expect(image).to_be_visible()
    source = image.get_attribute("src")
    widget.locator(".noUi-handle").first.press("ArrowLeft")
    api.expect(image).not_to_have_attribute("src", source)
    assert len(image.get_attribute("alt")) > 20
    return image.get_attribute("src")


# For each of the stacked panels, whether the window can show it whole beside all the controls.
SEEN_TOGETHER = """async ([image, controls, panels]) => {
    const shows = (element, y) => {
        const box = element.getBoundingClientRect();
        const found = document.elementFromPoint(box.x + box.width / 2, box.y + y * box.height);
        return element.contains(found);
    };
    const scrolls = (box) => box.scrollHeight > box.clientHeight + 500
        && /auto|scroll/.test(getComputedStyle(box).overflowY);
    let scroller = image;
    while (scroller.parentElement && !scrolls(scroller)) scroller = scroller.parentElement;
    const seen = [];
    for (let panel = 0; panel < panels; panel++) {
        image.scrollIntoView({ block: "end" });
        scroller.scrollBy(0, -image.getBoundingClientRect().height * (1 - (panel + 1) / panels));
        await new Promise((done) => setTimeout(done, 100));
        const ends = [0.05, 0.95].map((y) => shows(image, (panel + y) / panels));
        seen.push([...ends, shows(controls, 0.05), shows(controls, 0.95)].every(Boolean));
    }
    return seen;
}"""


def assert_seen_together(tab, image, controls, panels=1):
    elements = image.element_handle(), controls.element_handle()
    assert tab.evaluate(SEEN_TOGETHER, [*elements, panels]) == [True] * panels


def swipe(tab, element, at, across, down):
    """Put a finger on the element, at this share of its width, and drag it."""
    box, finger = element.bounding_box(), tab.context.new_cdp_session(tab)
    x, y = box["x"] + at * box["width"], box["y"] + box["height"] / 2
    for step in range(11):
        point = {"x": x + across * step / 10, "y": y + down * step / 10}
        kind = "touchMove" if step else "touchStart"
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        tab.wait_for_timeout(30)
    tab.wait_for_timeout(150)  # the finger rests, or the page would fly on
    finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    tab.wait_for_timeout(100)


def assert_only_a_swipe_along_it_moves_a_slider(tab, track, handle, value):
    """`handle` is an element, and the place on it where the finger finds the handle."""
    before, image = value(), tab.locator("img:visible").first

    def go_to_the_figure():
        track.evaluate("track => track.closest('figure, .widget-vbox').scrollIntoView()")
        tab.wait_for_timeout(300)  # a touch during a scroll would only stop that
        return image.bounding_box()["y"]

    for place in (track, 0.8), handle:
        top = go_to_the_figure()
        swipe(tab, *place, across=70, down=150)
        assert value() == before
        assert image.bounding_box()["y"] > top + 50
    go_to_the_figure()
    swipe(tab, *handle, across=60, down=5)
    assert value() != before


def assert_a_widget_suits_a_phone(tab, panels):
    widget = tab.locator(".widget-vbox:has(.noUi-handle)").first
    image, controls = widget.locator("img"), widget.locator(".bernstein-controls")
    for size, stacked in (LAPTOP, 1), (SIDEWAYS, 1), (PHONE, panels):
        tab.set_viewport_size(size)
        tab.wait_for_timeout(500)
        assert_seen_together(tab, image, controls, stacked)
    handle, readout = widget.locator(".noUi-handle").first, widget.locator(".widget-readout").first
    track = widget.locator(".noUi-target").first
    assert_only_a_swipe_along_it_moves_a_slider(tab, track, (handle, 0.5), readout.inner_text)
    before = readout.inner_text()
    track.tap(position={"x": 0.25 * track.bounding_box()["width"], "y": 2})
    api.expect(readout).not_to_have_text(before)
    tapped = readout.inner_text().replace("−", "-")
    api.expect(widget.locator(f"[data-shows^='{tapped} ']")).to_be_visible()


def addresses(process):
    connections = psutil.Process(process.pid).net_connections()
    return {each.laddr.ip for each in connections if each.status == psutil.CONN_LISTEN}


def wait_for_the_kernel(tab):
    status = "jupyterapp.shell.currentWidget?.sessionContext?.kernelDisplayStatus"
    tab.wait_for_function(f"window.jupyterapp && {status} == 'idle'")


def test_figures_are_there_before_a_run_and_after_a_save_and_a_stop(tab, tmp_path):
    """Nothing here needs more than plain JupyterLab, which is what `bernstein lab` starts."""
    token, originals = secrets.token_hex(), [path.read_bytes() for path in chapters.paths()]
    settings = tmp_path / "jupyter_config_dir/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    options = [
        "--ip=127.0.0.1",
        f"--IdentityProvider.token={token}",
        "--LabApp.expose_app_in_browser=True",
    ]
    command = tmp_path, "lab", "my notebooks", "--allow-root"
    figures = tab.locator(".jp-OutputArea img:visible")
    with serving(*command, passed_on=options) as (url, _):
        tab.goto(f"{url}/?token={token}")
        api.expect(figures).to_have_count(FIGURES)
        assert figures.first.evaluate("image => image.naturalWidth > 500 && image.alt.length > 20")
        assert tab.locator(".noUi-handle").count() == 0
        assert_mathematics_is_typeset(tab)

        wait_for_the_kernel(tab)
        tab.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        api.expect(tab.locator(".widget-vbox img")).to_have_count(WIDGETS)
        tab.evaluate("jupyterapp.commands.execute('application:toggle-left-area')")
        assert_a_widget_suits_a_phone(tab, panels=1)
        tab.set_viewport_size(LAPTOP)
        moved = assert_a_slider_changes_its_picture(tab)
        api.expect(figures).to_have_count(FIGURES)
        api.expect(tab.locator(".bernstein-still img").first).to_have_attribute("src", moved)
        assert tab.get_by_text("Jupyter news").count() == 0
        tab.evaluate("jupyterapp.commands.execute('docmanager:save')")
        tab.goto("about:blank")

    with serving(*command, passed_on=options) as (url, _):
        tab.goto(f"{url}/?token={token}")
        wait_for_the_kernel(tab)
        api.expect(tab.get_by_text("model not found")).to_have_count(WIDGETS)
        api.expect(tab.locator(".jupyter-widgets:visible")).to_have_count(0)
        api.expect(figures).to_have_count(FIGURES)
        api.expect(tab.locator(".bernstein-still img").first).to_have_attribute("src", moved)
    assert [path.read_bytes() for path in chapters.paths()] == originals


def test_a_demo_hides_the_code_suits_a_phone_and_listens_on_this_computer_only(tab, tmp_path):
    with serving(tmp_path, "demo", "00") as (url, process):
        tab.goto(url)
        assert_a_slider_changes_its_picture(tab)
        assert_mathematics_is_typeset(tab)
        assert tab.locator(".jp-CodeCell .jp-InputArea").count() == 0
        assert tab.locator(".chapters a").count() == len(chapters.paths())
        assert addresses(process) == {"127.0.0.1"}
        assert_a_widget_suits_a_phone(tab, panels=3)


def test_a_demo_of_figures_fits_a_projector_and_leaving_it_stops_its_kernel(browser, tmp_path):
    """Not on `tab`, whose watch on requests would swallow the one that a closing page sends."""
    command = tmp_path, "demo", "start", "--figures"
    with serving(*command) as (url, process), browser.new_page(viewport=LAPTOP) as tab:
        tab.set_default_timeout(1000 * PATIENCE)
        tab.goto(f"{url}/voila/render/{chapters.paths()[0].name}")  # a direct link sets the cookie
        assert_a_slider_changes_its_picture(tab)
        api.expect(tab.locator(".widget-vbox img")).to_have_count(WIDGETS)
        assert tab.locator("#rendered_cells :is(p, pre, table)").count() == 0
        for widget in tab.locator(".widget-vbox").all():
            box = widget.bounding_box()
            assert box["height"] < 720
            assert box["width"] > 1100
        kernels = psutil.Process(process.pid).children()
        assert kernels
        tab.goto("about:blank")
        assert psutil.wait_procs(kernels, timeout=PATIENCE)[1] == []


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def test_a_demo_on_a_phone_behind_a_token_says_when_it_cannot_answer(tab, tmp_path):
    options = ["--token=abc", "--base_url=/class", "--MappingKernelManager.cull_idle_timeout=900"]
    dropping = []

    def relay(page):
        server = page.connect_to_server()
        page.on_message(lambda message: None if dropping else server.send(message))

    def assert_it_says(words):
        api.expect(banner).to_contain_text(words)
        api.expect(banner.get_by_role("button", name="Reload")).to_be_in_viewport(ratio=1)

    tab.route_web_socket("**/channels*", relay)
    tab.set_viewport_size(PHONE)
    banner, handle = tab.locator("#lost"), tab.locator(".noUi-handle").first
    with serving(tmp_path, "demo", "00", "--figures", passed_on=options) as (url, process):
        tab.goto(f"{url}/class?token=abc")
        assert_a_slider_changes_its_picture(tab)
        assert tab.locator(".widget-vbox img").first.bounding_box()["height"] > 800  # stacked
        assert tab.locator("h2").first.bounding_box()["height"] > 20
        api.expect(banner).to_be_hidden()
        server = psutil.Process(process.pid)

        with frozen(server.children()[0]):  # the kernel hangs, and the server still answers
            handle.press("ArrowLeft")
            assert_it_says("has not followed its controls")
        api.expect(banner).to_be_hidden()

        tab.locator(".widget-vbox img").last.scroll_into_view_if_needed()
        with frozen(server):
            assert_it_says("lost its Python")
        api.expect(banner).to_be_hidden()

        dropping.append(True)
        handle.press("ArrowLeft")
        assert_it_says("a message was lost")
        api.expect(tab.locator(".behind")).to_have_count(1)
    assert_it_says("lost its Python")


def test_a_report_draws_its_mathematics_and_figures_from_one_file(tab, tmp_path):
    notebook = nbformat.read(chapters.find("report"), as_version=4)
    path = tmp_path / "report.html"
    path.write_text(page.render(run.as_read(notebook), here=page.Link("", ""), code=False), "utf-8")
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(path.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    inked = tab.locator("main .maths").evaluate_all("all => all.map(svg => svg.getBBox().width)")
    assert len(inked) > 20
    assert min(inked) > 0
    widths = tab.locator("img").evaluate_all("all => all.map(image => image.naturalWidth)")
    assert len(widths) == 6
    assert min(widths) > 500


def test_the_book_can_be_read_from_cover_to_cover_on_a_phone(tab, book):
    tab.set_viewport_size(PHONE)
    tab.goto((book / "index.html").as_uri())
    for chapter in chapters.paths():
        tab.locator("a[rel=next]").click()
        tab.wait_for_url(f"**/{chapter.stem}.html")
        assert tab.evaluate("document.documentElement.scrollWidth") == 390, chapter.name
        assert tab.locator(".contents").bounding_box()["y"] == 0
        assert tab.evaluate(UNSHRUNK), chapter.name
        for solution in tab.locator("details:has(pre)").all()[:1]:
            assert not solution.locator("pre").first.is_visible()
            solution.locator("summary").click()
            assert solution.locator("pre").first.is_visible()


@pytest.fixture(scope="module")
def live_page(tmp_path_factory):
    """Chapter 1 alone, at few settings, and so in this process."""
    folder, chapter = tmp_path_factory.mktemp("live book"), chapters.find(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chapters, "paths", lambda: [chapter])
        patch.setattr(live, "FULL", 1)
        patch.setattr(live, "ProcessPoolExecutor", lambda *_: ThreadPoolExecutor(1))
        assert main(["book", "--live", "01", "-o", str(folder)]) == 0
    return folder / "01_convergence.html"


@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_live_book_works_from_a_file_and_from_the_keyboard(tab, live_page, size):
    tab.set_viewport_size(size)
    tab.goto(live_page.as_uri())
    figure = tab.locator("figure[data-prefix]").first
    slider, image = figure.get_by_role("slider").first, figure.locator("img")
    shown = "image => image.complete && image.naturalWidth && image.currentSrc"
    seen = {image.evaluate(shown)}
    for control, key in (slider, "Home"), (slider, "End"), (figure.locator("select"), "ArrowDown"):
        assert control.bounding_box()["height"] >= 44
        control.press(key)
        api.expect(figure).to_have_class("")
        seen.add(image.evaluate(shown))
    assert len(seen) == 4
    assert all(seen)
    assert figure.locator("b").first.inner_text() == slider.get_attribute("aria-valuetext")
    box = image.bounding_box()
    assert (box["height"] > box["width"]) == (size is PHONE)
    assert tab.evaluate("document.documentElement.scrollWidth") == size["width"]


def test_the_live_book_keeps_the_controls_in_view_and_lets_a_finger_scroll(tab, live_page):
    tab.goto(live_page.as_uri())
    figure = tab.locator("figure[data-prefix]").first
    image, slider = figure.locator("img"), figure.get_by_role("slider").first
    for size, panels in (LAPTOP, 1), (SIDEWAYS, 1), (PHONE, 3):
        tab.set_viewport_size(size)
        tab.wait_for_timeout(500)
        assert_seen_together(tab, image, figure.locator("form"), panels)
    slider.press("Home")
    assert_only_a_swipe_along_it_moves_a_slider(tab, slider, (slider, 0.03), slider.input_value)


def test_the_live_book_shows_no_picture_for_another_setting(tab, browser, live_page, tmp_path):
    with browser.new_page(java_script_enabled=False) as plain:
        plain.goto(live_page.as_uri())
        api.expect(plain.locator("figure[data-prefix] img").first).to_be_visible()
        assert plain.get_by_role("slider").count() == 0
    tab.goto(Path(shutil.copy(live_page, tmp_path)).as_uri())  # without its pictures
    figure = tab.locator("figure[data-prefix]").first
    figure.get_by_role("slider").first.press("End")
    api.expect(figure.get_by_text("did not load")).to_be_visible()
    api.expect(figure.locator("img")).to_be_hidden()

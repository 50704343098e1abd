"""Serve the chapters to a classroom with Voilà: code hidden, sliders live."""

import copy
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import nbformat
import psutil
from jupyter_server.utils import url_path_join
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from tornado.web import RedirectHandler
from voila.app import Voila
from voila.tornado.handler import TornadoVoilaHandler

from . import chapters
from .lab import prepare_server
from .pages import cells

_ABANDONED = 600  # seconds after which the kernel of a page that vanished is stopped
_THIS_COMPUTER = ("127.0.0.1", "localhost", "::1")
_EVERYWHERE = ("", "0.0.0.0", "::")


class _Page(TornadoVoilaHandler):
    """Sets the cookie without which a closing page's request to stop its kernel is refused."""

    async def prepare(self, **options: Any) -> None:
        await super().prepare(**options)
        self.xsrf_token  # noqa: B018 (reading it sets the cookie)


class Classroom(Voila):
    """Voilà on a folder of chapters, with one of them as its front page."""

    front_page = ""

    def init_settings(self) -> dict[str, Any]:
        self.base_url: str = url_path_join("/", self.base_url, "/")
        self.server_url: str = url_path_join("/", self.server_url or self.base_url, "/")
        return super().init_settings()

    def init_handlers(self) -> list[Any]:
        page = {"url": f"{self.base_url}voila/render/{self.front_page}", "permanent": False}
        handlers = [
            (path, _Page if kind is TornadoVoilaHandler else kind, *rest)
            for path, kind, *rest in super().init_handlers()
        ]
        return [(f"{self.server_url}?", RedirectHandler, page), *handlers]

    def address(self, host: str) -> str:
        """The front page as it is reached through ``host``, with the token if there is one."""
        token, name = self.identity_provider.token, f"[{host}]" if ":" in host else host
        query = f"?{urlencode({'token': token})}" if token else ""
        return f"http://{name}:{self.port}{self.base_url}{query}"

    @property
    def display_url(self) -> str:
        """What Voilà prints: an address for each network that the class may be on."""
        if self.ip in _THIS_COMPUTER or self.custom_display_url:
            return super().display_url if self.custom_display_url else self.address(self.ip)
        cards = (entry for card in psutil.net_if_addrs().values() for entry in card)
        hosts = [entry.address for entry in cards if entry.family == socket.AF_INET]
        hosts = [host for host in hosts if not host.startswith("127.")] or ["127.0.0.1"]
        lines = [self.address(host) for host in (hosts if self.ip in _EVERYWHERE else [self.ip])]
        if not self.identity_provider.token:
            lines.append(
                "Whoever can reach this computer can open the chapters, and each open page runs "
                "its own Python here. Add `-- --token` to require a token."
            )
        return "\n".join(lines)

    def launch_browser(self) -> None:
        own = self.address("127.0.0.1" if self.ip in _EVERYWHERE else self.ip)
        try:
            browser = webbrowser.get(self.browser or None)
        except webbrowser.Error:
            self.log.warning("No browser was found. Open %s", own)
        else:
            threading.Thread(target=browser.open, args=[own], daemon=True).start()


def figures_only(notebook: NotebookNode) -> NotebookNode:
    """The title and each widget under its heading. The other code still runs, tagged "silent"."""
    result = copy.deepcopy(notebook)
    kept, waiting = [new_markdown_cell(f"# {cells.title(notebook)}")], []
    for cell in result.cells:
        if cell.cell_type == "markdown":
            waiting += [line for line in cells.headings(cell) if not line.startswith("# ")]
        elif cells.is_widget(cell):
            kept += [*map(new_markdown_cell, waiting[-1:]), cell]
            waiting = []
        elif cell.cell_type == "code":
            cell.metadata["tags"] = [*cell.metadata.get("tags", ()), "silent"]
            kept.append(cell)
    result.cells = kept
    return result


def serve(chapter: Path, host: str, options: Sequence[str], *, figures: bool) -> None:
    """Run Voilà at `chapter`, with the other chapters a click away, until it is stopped."""
    culling = f"--MappingKernelManager.cull_idle_timeout={_ABANDONED}"
    options = prepare_server(["--template=bernstein", f"--Voila.ip={host}", culling], options)
    paths = [*chapters.paths(), chapters.find("paper_map"), chapters.find("report"), chapter]
    notebooks = {path.name: nbformat.read(path, as_version=4) for path in paths}
    menu = [(path.name, cells.title(notebooks[path.name])) for path in chapters.paths()]
    with tempfile.TemporaryDirectory(prefix="bernstein-", ignore_cleanup_errors=True) as folder:
        for name, notebook in notebooks.items():
            notebook.cells = [  # a page has no parameters to change, so it needs no instructions
                cell
                for cell in cells.without_typing(notebook.cells)
                if cell.cell_type == "code" or not cells.has_tag(cell, "instructions")
            ]
            if only_figures := figures and any(map(cells.is_widget, notebook.cells)):
                notebook = figures_only(notebook)
            notebook.metadata["classroom"] = {"file": name, "menu": menu, "figures": only_figures}
            nbformat.write(notebook, Path(folder, name))
        server = Classroom()
        server.front_page = chapter.name
        server.initialize([folder, *options])
        server.start()

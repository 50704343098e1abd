"""Find the notebooks, run one, and make it fit to store."""

import ast
import os
import re
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._common import checks
from ..errors import ModelError

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
_CELL_TIMEOUT = 600  # seconds; papermill has none of its own


def folder() -> Path:
    """The folder of notebooks: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).resolve().parents[1]
    return inside if (inside := package / "notebooks").is_dir() else package.parent / "notebooks"


def paths() -> list[Path]:
    """The chapters, in reading order, and then the appendix of corrections."""
    return [*sorted(folder().glob("[0-9][0-9]_*.ipynb")), *folder().glob("corrections.ipynb")]


def find(name: str | int) -> Path:
    """Find a notebook by its number, its name, or a part of its name that no other has."""
    known = [*paths(), *sorted(set(folder().glob("*.ipynb")) - set(paths()))]
    key = str(name).strip().lower().removesuffix(".ipynb").replace("-", "_").replace(" ", "_")
    if key.isdecimal():
        found = [path for path in known if path.stem.startswith(f"{key.zfill(2)}_")]
    else:
        found = [path for path in known if key and key in path.stem]
    if len(found) != 1:
        raise ModelError(
            f"{checks.shown(name)} names {('several chapters' if found else 'no chapter')}",
            f"choose from {', '.join(path.stem for path in found or known)}.",
        )
    return found[0]


def namespace() -> dict[str, Any]:
    """The variables that a kernel starts with, as far as the chapters use them."""
    return {"__name__": "chapter", "display": lambda *values: None}


def run(source: str, variables: dict[str, Any]) -> Any:
    """Run a cell of the project's own in this process, and return its last expression."""
    tree = ast.parse(source)
    if tree.body and isinstance(last := tree.body[-1], ast.Expr):
        tree.body[-1] = ast.Assign([ast.Name("_", ast.Store())], last.value)
    exec(compile(ast.fix_missing_locations(tree), "<cell>", "exec"), variables)  # noqa: S102
    return variables.pop("_", None)


def kernel_encryption() -> dict[str, str]:
    """The setting that encrypts a kernel's ports, which other users of a computer can reach.

    It is empty where Jupyter or ZeroMQ cannot encrypt.
    """
    import zmq
    from jupyter_client.manager import KernelManager

    able = hasattr(KernelManager, "transport_encryption") and zmq.has("curve")
    return {"transport_encryption": "auto"} if able else {}


def with_parameters(path: Path, values: Mapping[str, Any]) -> Any:
    """A notebook with these values in its own parameters cell, where a second run finds them."""
    import nbformat

    def assigned(line: re.Match[str]) -> str:
        if line[1] not in values:
            return line[0]
        value = repr(values[line[1]])
        # papermill overlooks a parameter whose line has a second "=", even within a string.
        return f"{line[1]} = " + (f"(\n    {value}\n)" if "=" in value else value) + (line[2] or "")

    notebook = nbformat.read(path, as_version=4)
    (cell, *_) = (c for c in notebook.cells if "parameters" in c.metadata.get("tags", ()))
    cell.source = re.sub(r"(?m)^(\w+) = .*?(  # .*)?$", assigned, cell.source)
    return notebook


def execute(notebook: Any, parameters: Mapping[str, Any] | None = None) -> Any:
    """Run a notebook or its file by papermill, in an empty folder, and return it with outputs.

    The kernel is this interpreter, whatever "python3" means in the user's own Jupyter settings.
    """
    import nbformat
    import papermill
    from jupyter_client.kernelspec import KernelSpecManager
    from jupyter_client.manager import AsyncKernelManager

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            own = KernelSpecManager(kernel_dirs=[])  # leaves only ipykernel's built-in "python3"
            super().__init__(kernel_spec_manager=own, **kernel_encryption(), **options)
            cleanup.callback(self.end)

        def end(self) -> None:
            """papermill leaves a kernel behind if it is interrupted while starting one."""
            if process := getattr(self.provisioner, "process", None):
                process.kill()
                process.wait()
            self.cleanup_connection_file()

    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")  # quiets an older ipykernel
    with ExitStack() as cleanup:
        scratch = cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        try:
            return papermill.execute_notebook(
                # Not the path, in which papermill would take braces for fields to fill in.
                nbformat.read(notebook, as_version=4) if isinstance(notebook, Path) else notebook,
                None,
                parameters=dict(parameters or {}),
                kernel_name="python3",
                kernel_manager_class=Manager,
                cwd=scratch,
                execution_timeout=_CELL_TIMEOUT,
                shutdown_kernel="immediate",
                progress_bar=False,
            )
        except papermill.PapermillExecutionError as error:
            raise RuntimeError(
                f"the notebook stopped with {error.ename}: {error.evalue}"
            ) from error


def strip(notebook: Any) -> Any:
    """Remove, in place, what belongs to one run: widget ids, timings and paths.

    A stored widget id shows as "model not found" in JupyterLab, and as a blank in HTML.
    """
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    for cell in notebook.cells:
        for key in "papermill", "execution":
            cell.metadata.pop(key, None)
        if not cell.metadata.get("tags"):
            cell.metadata.pop("tags", None)
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop(WIDGET_VIEW, None)
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("data", True)]
    return notebook

"""Give a reader their own copy of the notebooks, and start a Jupyter server on them."""

import hashlib
import json
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from jupyter_core.paths import jupyter_data_dir

from . import chapters, files

# The digest of each notebook as it was copied: one that still matches was not changed by the
# reader, so a newer release may replace it.
_LEDGER = ".bernstein-copies.json"

# JupyterLab would otherwise ask the internet for news, releases and extensions.
_OFFLINE = (
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)


def copy_notebooks(folder: Path) -> None:
    """Bring `folder` up to date, but for the notebooks that the reader has changed, and say so."""
    if folder.resolve() == chapters.folder().resolve():
        print("These are the originals: what you save here is in every copy that is made later.")
        return
    files.prepare(folder)
    ledger, fresh = {}, {}
    with suppress(OSError, ValueError, TypeError):  # then each that differs counts as the reader's
        ledger = dict(json.loads((folder / _LEDGER).read_bytes()))
    for source in sorted(chapters.folder().glob("*.ipynb")):
        name, content, target = source.name, source.read_bytes(), folder / source.name
        present = _digest(target.read_bytes()) if target.exists() else None
        if present not in (None, _digest(content), ledger.get(name)):
            print(f"Kept your {name}. For a fresh copy, rename it and run this command again.")
            continue
        ledger[name] = _digest(content)
        if present != ledger[name]:
            fresh[name] = content
    updated = sum((folder / name).exists() for name in fresh)
    files.write_all(folder, {**fresh, _LEDGER: json.dumps(ledger, indent=1).encode()})
    print(f"The notebooks are in {folder} ({len(fresh) - updated} copied, {updated} updated).")


def serve(folder: Path, options: Sequence[str]) -> None:
    """Run JupyterLab in `folder`, open at the first chapter, until it is stopped."""
    start = f"--LabApp.default_url=/lab/tree/{chapters.paths()[0].name}"
    root = f"--ServerApp.root_dir={folder.resolve()}"
    options = prepare_server([root, start, *_OFFLINE], options)
    from jupyterlab.labapp import LabApp  # only now, since it reads Jupyter's paths

    LabApp.launch_instance(options)


def prepare_server(own: Sequence[str], given: Sequence[str]) -> list[str]:
    """Set Jupyter's paths, and return a server's options, with the user's in place of our own.

    The package's template and settings come first, and then this environment's kernel: otherwise
    a `python3` kernel registered by another environment, without the package, could win.
    """
    with suppress(OSError):  # an older nbformat fails for a user who has never run Jupyter
        Path(jupyter_data_dir()).mkdir(parents=True, exist_ok=True)
    ours, kernel = Path(__file__).with_name("jupyter"), Path(sys.prefix, "share", "jupyter")
    for variable, first in ("JUPYTER_PATH", [ours, kernel]), ("JUPYTER_CONFIG_PATH", [ours]):
        entries = [*map(str, first), os.environ.get(variable)]
        os.environ[variable] = os.pathsep.join(filter(None, entries))

    def name(option: str) -> str:
        return option.lstrip("-").partition("=")[0].removeprefix("Voila.")

    encrypted = [f"--KernelManager.{key}={on}" for key, on in chapters.kernel_encryption().items()]
    kept = [option for option in [*own, *encrypted] if name(option) not in map(name, given)]
    return [*kept, *given]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()

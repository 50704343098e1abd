"""Write a set of files so that no earlier one is lost, and no interruption leaves half of one."""

import hashlib
import itertools
import json
import os
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from ..errors import ModelError

_INJECTED = "injected-parameters"
# The digest of the reports of version 1.0.0, which carry none.
_UNSEALED_REPORT = "d941e620b9ea01a528714df9ce462b86b70a9bf4e76f923273c9cf6baad56588"


def prepare(folder: Path) -> None:
    """Create `folder` and show that it takes files, before any long work is done for it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise ModelError(
            f"cannot write into {str(folder)!r}: {cause}", "Name another folder."
        ) from None


def protect(folder: Path, ours: Mapping[str, Callable[[bytes], bool]], writer: str) -> None:
    """Refuse to replace a file unless its test in `ours` finds that `writer` wrote it."""
    for name, is_ours in ours.items():
        target = folder / name
        try:
            if not os.path.lexists(target) or (target.is_file() and is_ours(target.read_bytes())):
                continue
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            pass
        raise ModelError(
            f"{str(target)!r} was not written by `{writer}`, or has been changed since, and would "
            "be lost",
            "name another folder with -o.",
        )


def _digest(notebook: Mapping[str, Any]) -> str:
    cells = (c for c in notebook["cells"] if _INJECTED not in c["metadata"].get("tags", ()))
    return hashlib.sha256(json.dumps(["".join(c["source"]) for c in cells]).encode()).hexdigest()


def seal(notebook: Any) -> Any:
    """Note, in place, what a notebook's cells say, so that `is_sealed` can tell if they change."""
    notebook.metadata["bernstein"] = {"digest": _digest(notebook)}
    return notebook


def is_sealed(content: bytes) -> bool:
    """Whether a command wrote this notebook, and nobody has edited it or run it by papermill."""
    notebook = json.loads(content)
    about = notebook["metadata"]
    injected = any(_INJECTED in cell["metadata"].get("tags", ()) for cell in notebook["cells"])
    expected = _UNSEALED_REPORT if injected else about["bernstein"]["digest"]
    return "papermill" not in about and _digest(notebook) == expected


@contextmanager
def replacing(folder: Path, names: Iterable[str]) -> Iterator[None]:
    """Move the files of these names aside, and make other runs wait until the new are written."""
    with FileLock(folder / ".bernstein.lock"):
        if earlier := [name for name in names if os.path.lexists(folder / name)]:
            numbered = (folder / f"earlier-{number}" for number in itertools.count(1))
            aside = next(path for path in numbered if not os.path.lexists(path))
            aside.mkdir()
            for name in earlier:
                (folder / name).rename(aside / name)
            print(f"Moved the earlier {', '.join(earlier)} to {aside}", file=sys.stderr)
        yield


def write_all(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write every file in full under a temporary name, and only then move them into place."""
    drafts = {name: folder / f".{name}.{secrets.token_hex(4)}.tmp" for name in contents}
    try:
        for name, draft in drafts.items():
            with draft.open("xb") as file:
                file.write(contents[name])
                file.flush()
                os.fsync(file.fileno())
        for name, draft in drafts.items():
            draft.replace(folder / name)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)

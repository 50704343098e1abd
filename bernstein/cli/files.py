"""Write a set of files so that no earlier one is lost, and no interruption leaves half of one."""

import itertools
import os
import secrets
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from ..errors import ModelError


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

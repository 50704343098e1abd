"""Open a user's file as text, or a stored result as JSON."""

import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ..errors import ModelError
from . import checks

_Result = TypeVar("_Result")
_ENCODINGS = ["utf_8", "cp1252", "latin_1", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def read_bytes(path: Any, limit: int = 10**9) -> bytes:
    """The content of a file of at most ``limit`` bytes."""
    checks.instance(path, str | os.PathLike, "path", "the name of a file")
    try:
        if (size := Path(path).stat().st_size) > limit:
            raise ModelError(f"{path} has {size:,} bytes, past the limit of {limit:,}")
        return Path(path).read_bytes()
    except OSError as error:
        cause = "it is a folder" if Path(path).is_dir() else error.strerror
        raise ModelError(f"cannot read {str(path)!r}: {cause}", "Check the path.") from None


def decode(content: bytes) -> str:
    """Text with plain line ends. An unlisted encoding loses its accents, but no digit."""
    from charset_normalizer import from_bytes

    # The library ranks by how much a text looks like prose, by which Greek or a minus sign in a
    # table speaks against UTF-8. So no reading is too odd, and with no zero byte our order holds.
    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
    match = min(matches, key=lambda m: 0 in content or _ENCODINGS.index(m.encoding))
    return str(match).replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def read_stored(path: Any, build: Callable[[Any], _Result], kind: str, remedy: str) -> _Result:
    """What ``build`` makes of a JSON file. If it lacks anything, it is no complete ``kind``."""
    try:
        return build(json.loads(read_bytes(path, 10**10)))
    except ModelError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise ModelError(f"{str(path)!r} is not a complete {kind}", remedy) from None

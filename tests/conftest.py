import gc

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from bernstein.cli import main

gc.set_threshold(50_000)  # as in chapter_checks.py

# The same examples on every run, and no verdict that depends on the machine's speed.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def book(tmp_path_factory, worker_id):
    """The folder that `bernstein book` writes, once for all of xdist's workers."""
    own = tmp_path_factory.getbasetemp()
    folder = (own if worker_id == "master" else own.parent) / "book"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "index.html").exists():
            assert main(["book", "-o", str(folder)]) == 0
    return folder

import os

# Tests run side by side, and BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from cli_tools import cli
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def exdata(tmp_path_factory):
    """Two solvers on all 24 functions in 2-D. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("experiment")
    cli(folder, "run --solver acid ipop --dimensions 2 --instances 1-3 --budget 300")
    return folder / "exdata"
